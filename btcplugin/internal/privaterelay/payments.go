package privaterelay

import (
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/btcplugin/internal/trail"
	"github.com/etarelay/etarelay/relay"
)

// This file is all in which the node's own transactions differ from those of its peers.

// Launch gives a payment to the engine, unless a peer has brought it and it is on its way already.
func (r *Relay) Launch(desc *mempool.TxDesc, payment pool.Payment) {
	if e := r.place(desc, payment); e != nil && e.Idle && !e.Publishing {
		e.Idle = false
		r.apply(r.engine.Submit(r.clock(), e.ID), trail.Here)
	}
}

// Rehearse returns how the engine would send an ordinary payment that may use some links. Nothing is sent.
func (r *Relay) Rehearse(links []relay.PeerID) etajson.Way {
	var nothing relay.TxID
	r.rehearsal = links
	defer r.engine.Forget(nothing)
	for _, a := range r.engine.Submit(r.clock(), nothing) {
		switch a.Op {
		case relay.Send:
			return etajson.WayToken
		case relay.Announce, relay.HandOver:
			return etajson.WayInv
		}
	}
	return etajson.WayNone
}

// Follow sends a payment wherever its parents have gone and will go.
func (r *Relay) Follow(desc *mempool.TxDesc, payment pool.Payment) {
	if e := r.place(desc, payment); e != nil {
		r.follow(e, trail.Here)
	}
}

// place puts a payment into the pool, or returns nil. It waits for a peer's conflict to leave,
// even for one that it beats: that peer could see its transaction stop here.
func (r *Relay) place(desc *mempool.TxDesc, payment pool.Payment) *pool.Entry {
	e := r.pool.Get(relay.TxID(*desc.Tx.WitnessHash()))
	if e == nil {
		e = pool.NewEntry(desc.Tx, btcutil.Amount(desc.Fee), mempool.GetTxVirtualSize(desc.Tx))
		if len(r.pool.Conflicts(desc.Tx.MsgTx())) > 0 {
			r.displace(e)
			return nil
		}
	}
	r.pool.AddOwn(e)
	payment.Echoed = e.FromPeer()
	e.Payment = &payment
	r.trails.Came(*e.Tx.Hash(), trail.Here)
	return e
}

// Withdraw takes a payment from the engine and the pool. A recall also takes back its invs and its children.
func (r *Relay) Withdraw(desc *mempool.TxDesc, recall bool) {
	e := r.pool.Get(relay.TxID(*desc.Tx.WitnessHash()))
	if e == nil {
		if recall {
			r.out = append(r.out, Effect{Op: Retract, TxDesc: desc})
		}
		return
	}
	secret := e.IsSecret()
	e.Payment = nil
	switch {
	case !secret:
		// A peer has brought it, and the node owes it what any holder would do.
	case recall:
		r.discard(e)
	default:
		r.release(e)
	}
}

func (r *Relay) displace(e *pool.Entry) {
	r.displaced[*e.Tx.Hash()] = e.Tx
	r.emit(Effect{Op: Dropped}, e)
}

// Displaced returns the payments whose place in the pool a peer's conflict still holds.
func (r *Relay) Displaced() map[chainhash.Hash]bool {
	found := make(map[chainhash.Hash]bool, len(r.displaced))
	for txid, tx := range r.displaced {
		if len(r.pool.Conflicts(tx.MsgTx())) == 0 {
			delete(r.displaced, txid)
		} else {
			found[txid] = true
		}
	}
	return found
}

// isStrangerTo reports whether an entry is a payment that the node must seem to this peer
// never to have seen.
func (l *Link) isStrangerTo(e *pool.Entry) bool {
	return e.IsSecret() && !slices.Contains(e.SentTo, l.peer.ID)
}

// echo takes note that a peer has brought a payment. If that is a stranger, the engine
// begins anew, or its earlier time-out would show that the node had had it. The payer's
// own clock still bounds the delay.
func (l *Link) echo(e *pool.Entry, child bool) {
	r, stranger := l.relay, l.isStrangerTo(e)
	if stranger {
		if child {
			r.engine.Forget(e.ID) // no message for the engine follows
		} else {
			relay.Disown(r.engine, e.ID)
		}
		r.pool.Rest(e)
	}
	if e.Payment != nil && (stranger || !e.Payment.Hold) {
		e.Payment.Echoed = true
	}
}
