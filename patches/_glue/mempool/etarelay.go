package mempool

import (
	"math"
	"time"

	"github.com/btcsuite/btcd/blockchain"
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
	return mp.draft(tx, extra).checkAfter(tx, extra)
}

// CheckOwn is CheckQuietly for a transaction that the node must not seem to know: a peer's
// copy of it takes as long as ever. It counts so many more bytes as relayed for free.
func (mp *TxPool) CheckOwn(chain *blockchain.BlockChain, tx *btcutil.Tx, extra []*TxDesc, freeBytes float64) (*MempoolAcceptResult, error) {
	draft, now := mp.draft(tx, extra), time.Now().Unix()
	draft.pennyTotal = draft.pennyTotal*math.Pow(1-1.0/600, float64(now-draft.lastPennyUnix)) + freeBytes
	draft.cfg.SigCache, draft.cfg.FetchUtxoView, draft.lastPennyUnix = txscript.NewSigCache(0), chain.PeekUtxoView, now
	draft.scripts = mp.ownScripts
	return draft.checkAfter(tx, extra)
}

func (mp *TxPool) checkAfter(tx *btcutil.Tx, extra []*TxDesc) (*MempoolAcceptResult, error) {
	for _, desc := range extra {
		if !mp.isTransactionInPool(desc.Tx.Hash()) {
			for _, conflict := range mp.txConflicts(desc.Tx) {
				mp.removeTransaction(conflict, false)
			}
			mp.insert(desc)
		}
	}
	result, err := mp.checkMempoolAcceptance(tx, true, false, true)
	if err == nil && len(result.MissingParents) == 0 && mp.scripts != nil {
		mp.scripts.passed.Add(*tx.WitnessHash())
	}
	return result, err
}

// draft copies the parents of the transactions and, if any has a conflict, all their
// ancestors and the conflicts' families. The checks read no other entry.
func (mp *TxPool) draft(tx *btcutil.Tx, extra []*TxDesc) *TxPool {
	mp.mtx.RLock()
	defer mp.mtx.RUnlock()
	draft := &TxPool{
		cfg: mp.cfg, pool: map[chainhash.Hash]*TxDesc{}, outpoints: map[wire.OutPoint]*btcutil.Tx{},
		pennyTotal: mp.pennyTotal, lastPennyUnix: mp.lastPennyUnix, scripts: mp.scripts,
	}
	draft.cfg.HashCache, draft.cfg.AddrIndex = txscript.NewHashCache(1), nil
	if orphan := mp.orphans[*tx.Hash()]; orphan != nil && len(extra) == 0 {
		draft.orphans = map[chainhash.Hash]*orphanTx{*tx.Hash(): orphan}
	}

	txs, spent, contested := []*btcutil.Tx{tx}, map[wire.OutPoint]bool{}, false
	for _, desc := range extra {
		txs = append(txs, desc.Tx)
	}
	for _, each := range txs {
		for _, in := range each.MsgTx().TxIn {
			coin := in.PreviousOutPoint
			contested = contested || spent[coin] || mp.outpoints[coin] != nil
			if len(extra) > 0 {
				spent[coin] = true
			}
		}
	}

	var up func(chainhash.Hash)
	up = func(txid chainhash.Hash) {
		desc := mp.pool[txid]
		switch {
		case desc == nil || draft.pool[txid] != nil:
		case !contested:
			draft.pool[txid] = desc
		default:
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
	for _, each := range txs {
		for _, in := range each.MsgTx().TxIn {
			up(in.PreviousOutPoint.Hash)
			down(in.PreviousOutPoint)
		}
	}
	return draft
}

func (mp *TxPool) insert(desc *TxDesc) {
	mp.pool[*desc.Tx.Hash()] = desc
	for _, in := range desc.Tx.MsgTx().TxIn {
		mp.outpoints[in.PreviousOutPoint] = desc.Tx
	}
}
