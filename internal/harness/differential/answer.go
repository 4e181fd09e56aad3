package differential

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/btcjson"
)

// answer is a node's reply to one call.
type answer struct {
	method  string
	result  json.RawMessage
	refusal *btcjson.RPCError
}

// unsteady matches the parts of an answer in which two stock networks differ too.
// Each side mines its own blocks, and btcd names whichever of several missing parents
// or conflicts a map yields first.
var unsteady = regexp.MustCompile(`("(?:bestblock|blockhash)":")\w+|("(?:block)?time":)\d+|(fully-spent transaction )\w+|(needs more than )\d+`)

// String gives the answer without its unsteady parts.
func (a answer) String() string {
	text := string(a.result)
	switch {
	case a.method == "gettxout" && a.saysOrphan():
		text = "null"
	case a.refusal != nil:
		text = a.refusal.Error()
	case a.method == "searchrawtransactions":
		text = sortWithinBlocks(a.result)
	}
	return unsteady.ReplaceAllString(text, "$1$2$3$4")
}

// saysOrphan reports the error that gettxout gives for a transaction in btcd's orphan
// pool, which fills by the order in which peers' messages happen to arrive.
func (a answer) saysOrphan() bool {
	return a.refusal != nil && a.refusal.Code == btcjson.ErrRPCNoTxInfo
}

func (a answer) saysDuplicate() bool {
	return strings.Contains(a.String(), "already have transaction in mempool")
}

// sortWithinBlocks orders each run of results from one block, or from the mempool.
func sortWithinBlocks(list json.RawMessage) string {
	var raw []json.RawMessage
	var keys []struct{ Confirmations int }
	if json.Unmarshal(list, &raw) != nil || json.Unmarshal(list, &keys) != nil {
		return string(list)
	}
	start := 0
	for i := range raw {
		if i+1 == len(raw) || keys[i+1] != keys[i] {
			slices.SortFunc(raw[start:i+1], func(a, b json.RawMessage) int { return cmp.Compare(string(a), string(b)) })
			start = i + 1
		}
	}
	return fmt.Sprintf("%s", raw)
}

func sameAnswer(subject, control answer) bool {
	return subject.refusal == nil && control.refusal == nil && bytes.Equal(subject.result, control.result) ||
		subject.String() == control.String()
}

// sameSuccess allows either of the two answers that a wallet takes for success. After
// a restart, a peer may bring a transaction before the wallet resends it.
func sameSuccess(subject, control answer) bool {
	succeeded := func(a answer) bool { return a.refusal == nil || a.saysDuplicate() }
	return sameAnswer(subject, control) || succeeded(subject) && succeeded(control)
}
