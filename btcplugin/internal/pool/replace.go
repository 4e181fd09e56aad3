package pool

import (
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"
)

// MaxReplacements is how often peers may replace one spend while it is private.
// A replaced transaction pays nothing for the relay that it had.
const MaxReplacements = 8

// Supersede reports whether a peer's entry may replace the entries that it
// conflicts with, by the rules of BIP125, and if so makes it their heir. It must
// pay more than all of them together by at least relayFee.
//
// An own entry gives way like any other, or its refusal would mark the source.
func (e *Entry) Supersede(conflicts []*Entry, relayFee btcutil.Amount) bool {
	if len(conflicts) == 0 {
		return true
	}
	owed, generation := relayFee, 0
	for _, old := range conflicts {
		if old.Publishing || !old.replaceable() || e.FeeRate() <= old.FeeRate() {
			return false
		}
		owed += old.Fee
		generation = max(generation, old.generation+1)
	}
	if e.Fee < owed || generation > MaxReplacements || len(conflicts) > mempool.MaxReplacementEvictions {
		return false
	}
	e.generation = generation
	return true
}

func (e *Entry) replaceable() bool {
	return slices.ContainsFunc(e.Tx.MsgTx().TxIn, func(in *wire.TxIn) bool { return in.Sequence <= mempool.MaxRBFSequence })
}
