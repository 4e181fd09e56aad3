package btcplugin

import (
	"maps"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
)

// This file offers a transaction that the mempool lacks to one peer, over the
// ordinary protocol. To all others the node has never seen it.

// fetchTime is how long after the link's next trickle the peer may still fetch.
// Bitcoin Core waits up to a minute for another peer first.
const fetchTime = 2 * time.Minute

// offer announces a transaction to the peer, which may then fetch it and its
// ancestors, as Bitcoin Core does for a child that pays for its parent.
func (peer *Peer) offer(tx *btcutil.Tx, after <-chan struct{}) {
	p := peer.plugin
	if !p.node.Serves {
		peer.send(parcel{msg: tx.MsgTx(), size: tx.MsgTx().SerializeSize(), after: after})
		return
	}
	if peer.granted == nil {
		peer.granted = map[chainhash.Hash]time.Time{}
	}
	peer.grant(tx, time.Now().Add(p.node.Trickle+fetchTime))
	peer.send(parcel{inv: tx.Hash(), size: chainhash.HashSize, after: after})
}

func (peer *Peer) grant(tx *btcutil.Tx, until time.Time) {
	peer.granted[*tx.Hash()] = until
	for _, in := range tx.MsgTx().TxIn {
		txid := in.PreviousOutPoint.Hash
		if parent := peer.plugin.held(txid); parent != nil && peer.granted[txid] != until {
			peer.grant(parent, until)
		}
	}
}

func (peer *Peer) expireGrants() {
	now := time.Now()
	maps.DeleteFunc(peer.granted, func(_ chainhash.Hash, until time.Time) bool { return now.After(until) })
}

// Serve returns the transaction that the peer asks for with getdata, if the
// mempool lacks it and this peer was offered it. Otherwise it returns nil.
func (peer *Peer) Serve(txid chainhash.Hash) (tx *btcutil.Tx) {
	peer.plugin.locked(func() {
		if _, ok := peer.granted[txid]; ok {
			tx = peer.plugin.held(txid)
		}
	})
	return tx
}

// held returns a transaction from the private pool or the pending payments, or nil.
// Under Tor a payment is never served, unless a peer has brought it.
func (p *Plugin) held(txid chainhash.Hash) *btcutil.Tx {
	if e := p.pool.ByTxid(txid); e != nil {
		return e.Tx
	}
	if o := p.own.Get(txid); o != nil && p.tor == nil {
		return o.Tx
	}
	return nil
}
