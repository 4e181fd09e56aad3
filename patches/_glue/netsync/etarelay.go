package netsync

import (
	"errors"
	"slices"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"
)

// AwaitFloods is set at the start if the node relays privately. A source that
// misses the flood of its own transaction times out and shows itself, so no peer
// may make the node deaf. Neither rule below depends on what the node holds.
var AwaitFloods bool

// hearsAnyway reports whether to heed announcements although the node is fetching
// blocks. Any peer can cause that by claiming a greater height.
func (sm *SyncManager) hearsAnyway(items ...*wire.InvVect) bool {
	other := func(item *wire.InvVect) bool { return item.Type&^wire.InvWitnessFlag != wire.InvTypeTx }
	return AwaitFloods && !slices.ContainsFunc(items, other) && sm.chain.IsCurrent()
}

// mayBeSpoilt reports whether a refusal may be due to a witness that someone has
// stripped, changed or padded, and so says nothing against the txid.
func mayBeSpoilt(tx *btcutil.Tx, err error) bool {
	var rule mempool.RuleError
	if !AwaitFloods || !errors.As(err, &rule) {
		return false
	}
	if consensus, ok := rule.Err.(blockchain.RuleError); ok {
		return consensus.ErrorCode == blockchain.ErrScriptValidation || consensus.ErrorCode == blockchain.ErrScriptMalformed
	}
	code, _ := mempool.ErrToRejectErr(err)
	return tx.HasWitness() && code != wire.RejectDuplicate
}
