package differential

import (
	"encoding/json"
	"slices"
	"testing"

	"github.com/btcsuite/btcd/btcjson"
	"github.com/stretchr/testify/require"
)

func TestAPrintedScriptReadsBack(t *testing.T) {
	drawn := map[Op]bool{}
	for seed := range uint64(50) {
		script := Random(seed, 30)
		read, err := Parse(script.String())
		require.NoError(t, err)
		require.Equal(t, script, read)
		for _, step := range script {
			drawn[step.Op] = true
		}
	}
	require.Len(t, drawn, len(kinds))

	for text, want := range map[string]string{"send; fly": `"fly"`, "kill 3": `not "3"`, "send mined": `not "mined"`} {
		_, err := Parse(text)
		require.ErrorContains(t, err, want)
	}
}

func TestShrinkKeepsOnlyWhatTheFailureNeeds(t *testing.T) {
	fails := func(script Script) bool {
		i := slices.IndexFunc(script, func(s Step) bool { return s.Op == bump && s.has(narrow) })
		return i >= 0 && slices.ContainsFunc(script[i:], func(s Step) bool { return s.Op == kill && s.Pick > 0 })
	}
	script := slices.Concat(Random(1, 20), Script{{bump, 3, []Trait{final, narrow}}}, Random(2, 20), Script{{kill, 2, []Trait{early}}})
	require.Equal(t, "bump narrow; kill 1", Shrink(script, fails).String())
}

func TestOnlyWhatVariesUnderStockIsLeftOutOfAnAnswer(t *testing.T) {
	result := func(text string) answer {
		return answer{method: "searchrawtransactions", result: json.RawMessage(text)}
	}
	refusal := func(code btcjson.RPCErrorCode, text string) answer {
		return answer{method: "sendrawtransaction", refusal: btcjson.NewRPCError(code, text)}
	}
	for _, c := range []struct {
		a, b answer
		same bool
	}{
		{result(`[{"txid":"a","blockhash":"1","time":1}]`), result(`[{"txid":"a","blockhash":"2","time":2}]`), true},
		{result(`[{"txid":"a","blockhash":"1"}]`), result(`[{"txid":"a"}]`), false},
		{result(`[{"txid":"a"},{"txid":"b"}]`), result(`[{"txid":"b"},{"txid":"a"}]`), true},
		{result(`[{"txid":"a","confirmations":1},{"txid":"b"}]`), result(`[{"txid":"b"},{"txid":"a","confirmations":1}]`), false},
		{refusal(-26, "needs more than 5, has 3"), refusal(-26, "needs more than 6, has 3"), true},
		{refusal(-26, "needs 5, has 3"), refusal(-26, "needs 6, has 3"), false},
		{refusal(-26, "no"), refusal(-25, "no"), false},
	} {
		require.Equal(t, c.same, sameAnswer(c.a, c.b), "%s and %s", c.a, c.b)
	}
}
