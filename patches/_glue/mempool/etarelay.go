package mempool

import (
	"maps"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/txscript/v2"
)

// CheckQuietly runs the pool's checks on tx as if the pool also held the extra
// transactions. It works on a throw-away view, so it leaves no trace in the pool,
// the free-relay counter, the hash cache or the log.
func (mp *TxPool) CheckQuietly(tx *btcutil.Tx, extra []*TxDesc) (*MempoolAcceptResult, error) {
	mp.mtx.RLock()
	defer mp.mtx.RUnlock()

	view := &TxPool{cfg: mp.cfg, pool: mp.pool, orphans: mp.orphans, outpoints: mp.outpoints}
	view.cfg.HashCache = txscript.NewHashCache(1)
	if len(extra) > 0 {
		view.pool, view.outpoints = maps.Clone(mp.pool), maps.Clone(mp.outpoints)
	}
	for _, desc := range extra {
		view.pool[*desc.Tx.Hash()] = desc
		for _, in := range desc.Tx.MsgTx().TxIn {
			view.outpoints[in.PreviousOutPoint] = desc.Tx
		}
	}
	return view.checkMempoolAcceptance(tx, true, false, true)
}

// Desc returns the pool's entry for a transaction, or nil.
func (mp *TxPool) Desc(txid *chainhash.Hash) *TxDesc {
	mp.mtx.RLock()
	defer mp.mtx.RUnlock()

	return mp.pool[*txid]
}
