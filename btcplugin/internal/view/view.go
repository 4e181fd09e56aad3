// Package view shows a wallet the public mempool with its pending transactions
// offered to it in order. btcd's own code judges each of them. This package only
// remembers what that took and what it evicted.
package view

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"
)

// Check runs the mempool's checks on tx as if the extra transactions had entered
// the mempool in this order.
type Check func(tx *btcutil.Tx, extra []*mempool.TxDesc) (*mempool.MempoolAcceptResult, error)

// Accept is the check, with a missing parent as the error that btcd makes of it.
func (check Check) Accept(tx *btcutil.Tx, extra []*mempool.TxDesc) (*mempool.MempoolAcceptResult, error) {
	result, err := check(tx, extra)
	return result, orOrphan(tx, result, err)
}

func orOrphan(tx *btcutil.Tx, result *mempool.MempoolAcceptResult, err error) error {
	if err != nil || len(result.MissingParents) == 0 {
		return err
	}
	// Wallets match on this text.
	return mempool.RuleError{Err: mempool.TxRuleError{RejectCode: wire.RejectDuplicate, Description: fmt.Sprintf(
		"orphan transaction %v references outputs of unknown or fully-spent transaction %v", tx.Hash(), result.MissingParents[0])}}
}

// View is the difference between the public mempool and the wallet's. It does not
// change once it is built.
type View struct {
	check Check

	// offered holds all that btcd took, in order, and shown those that nothing
	// evicted later.
	offered []*mempool.TxDesc
	shown   map[chainhash.Hash]*mempool.TxDesc
	spends  map[wire.OutPoint]*btcutil.Tx

	// evicted maps a transaction, public or not, to the one that took its place.
	evicted map[chainhash.Hash]*btcutil.Tx
	freed   map[wire.OutPoint]*btcutil.Tx // the same, by the coins of the evicted
	refused map[chainhash.Hash]error
}

// New offers the pending transactions, which the mempool does not hold, in order.
func New(check Check, pending []*mempool.TxDesc) *View {
	v := &View{
		check: check, shown: map[chainhash.Hash]*mempool.TxDesc{}, spends: map[wire.OutPoint]*btcutil.Tx{},
		evicted: map[chainhash.Hash]*btcutil.Tx{}, freed: map[wire.OutPoint]*btcutil.Tx{}, refused: map[chainhash.Hash]error{},
	}
	for _, desc := range pending {
		if result, err := v.Accept(desc.Tx); err != nil {
			v.refused[*desc.Tx.Hash()] = err
		} else {
			v.add(desc, result.Conflicts)
		}
	}
	return v
}

func (v *View) add(desc *mempool.TxDesc, conflicts map[chainhash.Hash]*btcutil.Tx) {
	for txid, old := range conflicts {
		v.evicted[txid] = desc.Tx
		if v.shown[txid] != nil {
			delete(v.shown, txid)
			v.refused[txid] = fmt.Errorf("transaction %v evicts it", desc.Tx.Hash())
		}
		for _, in := range old.MsgTx().TxIn {
			delete(v.spends, in.PreviousOutPoint)
			v.freed[in.PreviousOutPoint] = desc.Tx
		}
	}
	v.offered, v.shown[*desc.Tx.Hash()] = append(v.offered, desc), desc
	for _, in := range desc.Tx.MsgTx().TxIn {
		v.spends[in.PreviousOutPoint] = desc.Tx
	}
}

// Check returns what testmempoolaccept would. btcd looks beyond a transaction's
// parents only when it has a rival, so a long chain does not cost its square.
func (v *View) Check(tx *btcutil.Tx) (*mempool.MempoolAcceptResult, error) {
	var parents []*mempool.TxDesc
	contested := false
	for _, in := range tx.MsgTx().TxIn {
		coin := in.PreviousOutPoint
		contested = contested || v.spends[coin] != nil || v.freed[coin] != nil || v.evicted[coin.Hash] != nil
		if parent := v.shown[coin.Hash]; parent != nil {
			parents = append(parents, parent)
		}
	}
	if !contested {
		result, err := v.check(tx, parents)
		if len(v.offered) == 0 || err == nil && len(result.Conflicts) == 0 {
			return result, err
		}
	}
	return v.check(tx, v.offered)
}

// Accept returns what sendrawtransaction would.
func (v *View) Accept(tx *btcutil.Tx) (*mempool.MempoolAcceptResult, error) {
	result, err := v.Check(tx)
	return result, orOrphan(tx, result, err)
}

// Evicts reports whether a pending transaction has taken the place of this one.
func (v *View) Evicts(txid chainhash.Hash) bool { return v.evicted[txid] != nil }

// FreedBy returns the pending transaction for which a spend of the coin was evicted.
func (v *View) FreedBy(coin wire.OutPoint) *btcutil.Tx { return v.freed[coin] }

// Refusal returns why a pending transaction is not shown, or nil.
func (v *View) Refusal(txid chainhash.Hash) error { return v.refused[txid] }

// Shows reports whether a pending transaction is in the view.
func (v *View) Shows(txid chainhash.Hash) bool { return v.shown[txid] != nil }

// Pending returns the pending transactions that are in the view, in order.
func (v *View) Pending() []*mempool.TxDesc {
	return slices.DeleteFunc(slices.Clone(v.offered), func(d *mempool.TxDesc) bool { return !v.Shows(*d.Tx.Hash()) })
}

// IsOrphan recognises the error for a missing parent.
func IsOrphan(err error) bool { return says(err, "orphan transaction") }

// IsConfirmed recognises the error for a transaction whose outputs are in the chain.
func IsConfirmed(err error) bool { return says(err, "already exists in blockchain") }

// says matches on a text, as btcd's own RPC server does: these have no codes.
func says(err error, text string) bool {
	return errors.As(err, new(mempool.RuleError)) && strings.Contains(err.Error(), text)
}
