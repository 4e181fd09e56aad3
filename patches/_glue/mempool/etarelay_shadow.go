package mempool

import (
	"sync"

	"github.com/btcsuite/btcd/chainhash/v2"
)

// shadow is a second index of the pool. The pool's own lock is held while scripts run, so
// whoever looked up each item of an inv there would wait for one slow transaction each.
type shadow struct {
	mu    sync.RWMutex
	descs map[chainhash.Hash]*TxDesc
}

// ServePrivateRelay spares [TxPool.Desc] the pool's lock, and lets the pool remember the scripts
// that have passed. Call it while the pool is new.
func (mp *TxPool) ServePrivateRelay() {
	mp.shadow = &shadow{descs: map[chainhash.Hash]*TxDesc{}}
	mp.scripts, mp.ownScripts = newScriptCache(), newScriptCache()
}

// ServesPrivateRelay reports whether that was called.
func (mp *TxPool) ServesPrivateRelay() bool { return mp != nil && mp.shadow != nil }

func (s *shadow) set(txid *chainhash.Hash, desc *TxDesc) {
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if desc == nil {
		delete(s.descs, *txid)
	} else {
		s.descs[*txid] = desc
	}
}

// Desc returns the pool's entry for a transaction, or nil.
func (mp *TxPool) Desc(txid *chainhash.Hash) *TxDesc {
	mu, descs := &mp.mtx, mp.pool
	if mp.shadow != nil {
		mu, descs = &mp.shadow.mu, mp.shadow.descs
	}
	mu.RLock()
	defer mu.RUnlock()
	return descs[*txid]
}
