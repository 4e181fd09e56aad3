package netsync

import (
	"sync/atomic"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/peer"
)

// holdsTransactions reports whether the mempool must follow blocks that are not current. Under
// private relay it may fill while the node fetches those.
func (sm *SyncManager) holdsTransactions() bool {
	return sm.txMemPool.ServesPrivateRelay() && sm.txMemPool.Count() > 0
}

// ProcessTx is QueueTx for a caller that keeps its own list of refused transactions. It
// waits for the mempool, and returns the refusal.
func (sm *SyncManager) ProcessTx(tx *btcutil.Tx, from *peer.Peer, done chan struct{}) (refusal error) {
	if atomic.LoadInt32(&sm.shutdown) == 0 {
		sm.msgChan <- &txMsg{tx: tx, peer: from, reply: done, refusal: &refusal}
		<-done
	}
	return refusal
}
