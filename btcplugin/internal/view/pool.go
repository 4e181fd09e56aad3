package view

import (
	"errors"
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/mining"
	"github.com/btcsuite/btcd/wire/v2"
)

// Pool answers btcd's look-ups from a view laid over the public mempool.
type Pool struct {
	mempool.TxMempool

	// View is called for each look-up.
	View func() *View
}

// FetchTransaction implements [mempool.TxMempool].
func (p Pool) FetchTransaction(txid *chainhash.Hash) (*btcutil.Tx, error) {
	v := p.View()
	if desc := v.shown[*txid]; desc != nil {
		return desc.Tx, nil
	}
	if v.evicted[*txid] != nil {
		return nil, errors.New("transaction is not in the pool")
	}
	return p.TxMempool.FetchTransaction(txid)
}

// HaveTransaction implements [mempool.TxMempool]. It leaves out orphans, for which
// gettxout would give an error: the flood of a payment may come back after its death.
func (p Pool) HaveTransaction(txid *chainhash.Hash) bool {
	_, err := p.FetchTransaction(txid)
	return err == nil
}

// CheckSpend implements [mempool.TxMempool].
func (p Pool) CheckSpend(coin wire.OutPoint) *btcutil.Tx {
	v := p.View()
	if tx := v.spends[coin]; tx != nil {
		return tx
	}
	if tx := p.TxMempool.CheckSpend(coin); tx != nil && v.evicted[*tx.Hash()] == nil {
		return tx
	}
	return nil
}

// Pending returns the transactions that only the view has.
func (p Pool) Pending() []*mempool.TxDesc { return p.View().Pending() }

// MiningDescs implements [mining.TxSource].
func (p Pool) MiningDescs() []*mining.TxDesc {
	v := p.View()
	public := slices.DeleteFunc(p.TxDescs(), func(d *mempool.TxDesc) bool {
		return v.evicted[*d.Tx.Hash()] != nil || v.Shows(*d.Tx.Hash())
	})
	var descs []*mining.TxDesc
	for _, d := range append(public, v.Pending()...) {
		descs = append(descs, &d.TxDesc)
	}
	return descs
}
