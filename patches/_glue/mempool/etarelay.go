package mempool

import (
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// CheckQuietly runs the pool's checks on tx as if the extra transactions had
// entered it in this order. It works on a throw-away copy of the entries that
// matter, so it leaves no trace in the pool, the free-relay counter, the hash cache
// or the log, and no script runs under the pool's lock.
func (mp *TxPool) CheckQuietly(tx *btcutil.Tx, extra []*TxDesc) (*MempoolAcceptResult, error) {
	draft := mp.draft(tx, extra)
	for _, desc := range extra {
		if !draft.isTransactionInPool(desc.Tx.Hash()) {
			for _, rival := range draft.txConflicts(desc.Tx) {
				draft.removeTransaction(rival, false)
			}
			draft.insert(desc)
		}
	}
	result, err := draft.checkMempoolAcceptance(tx, true, false, true)
	if err == nil && len(result.MissingParents) == 0 {
		passedScripts.add(tx)
	}
	return result, err
}

// draft copies the ancestors of the transactions, and their rivals with the
// ancestors and descendants of those. The checks read no other entry.
func (mp *TxPool) draft(tx *btcutil.Tx, extra []*TxDesc) *TxPool {
	mp.mtx.RLock()
	defer mp.mtx.RUnlock()
	draft := &TxPool{
		cfg: mp.cfg, pool: map[chainhash.Hash]*TxDesc{}, outpoints: map[wire.OutPoint]*btcutil.Tx{},
		pennyTotal: mp.pennyTotal, lastPennyUnix: mp.lastPennyUnix,
	}
	draft.cfg.HashCache, draft.cfg.AddrIndex = txscript.NewHashCache(1), nil
	if orphan := mp.orphans[*tx.Hash()]; orphan != nil && len(extra) == 0 {
		draft.orphans = map[chainhash.Hash]*orphanTx{*tx.Hash(): orphan}
	}

	var up func(chainhash.Hash)
	up = func(txid chainhash.Hash) {
		if desc := mp.pool[txid]; desc != nil && draft.pool[txid] == nil {
			draft.insert(desc)
			for _, in := range desc.Tx.MsgTx().TxIn {
				up(in.PreviousOutPoint.Hash)
			}
		}
	}
	descended := map[*btcutil.Tx]bool{}
	var down func(wire.OutPoint)
	down = func(coin wire.OutPoint) {
		if spender := mp.outpoints[coin]; spender != nil && !descended[spender] {
			descended[spender] = true
			up(*spender.Hash())
			for index := range spender.MsgTx().TxOut {
				down(wire.OutPoint{Hash: *spender.Hash(), Index: uint32(index)})
			}
		}
	}
	around := func(tx *btcutil.Tx) {
		for _, in := range tx.MsgTx().TxIn {
			up(in.PreviousOutPoint.Hash)
			down(in.PreviousOutPoint)
		}
	}
	around(tx)
	for _, desc := range extra {
		around(desc.Tx)
	}
	return draft
}

func (mp *TxPool) insert(desc *TxDesc) {
	mp.pool[*desc.Tx.Hash()] = desc
	for _, in := range desc.Tx.MsgTx().TxIn {
		mp.outpoints[in.PreviousOutPoint] = desc.Tx
	}
}

// Desc returns the pool's entry for a transaction, or nil.
func (mp *TxPool) Desc(txid *chainhash.Hash) *TxDesc {
	mp.mtx.RLock()
	defer mp.mtx.RUnlock()
	return mp.pool[*txid]
}
