package btcplugin

import (
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/own"
	"github.com/etarelay/etarelay/btcplugin/internal/payer"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/btcplugin/internal/trail"
	"github.com/etarelay/etarelay/internal/node/guard"
	"github.com/etarelay/etarelay/relay"
)

// This file carries out the payer's orders. It runs on the plugin's own goroutine or a
// wallet's, never on a peer's.

// step shows the payer the node, and does what it says.
func (p *Plugin) step(tick bool) {
	p.stepping.Lock()
	defer p.stepping.Unlock()
	p.checkSync()
	var world own.World
	submitted := p.payer.HasFresh()
	p.locked(func() {
		// The world must have the guards for a payment that has just come.
		if submitted && p.guardPolicy() != guard.Never {
			p.updateGuards()
		}
		world = p.world()
	})
	for _, order := range p.payer.Step(world, tick) {
		switch order.Op {
		case own.Launch, own.Follow:
			p.locked(func() { p.launch(order) })
		case own.Call:
			p.locked(func() {
				p.counters.HandedOver++
				p.updateGuards()
			})
		case own.Offer:
			p.locked(func() { p.offer(order) })
		case own.Flood:
			p.flood(order)
		case own.Withdraw, own.Recall:
			p.locked(func() { p.withdraw(order) })
		}
	}
}

// recipients returns those that an order names and that are still there. If it is a repeat,
// their links may then carry its inv again.
func (p *Plugin) recipients(order payer.Order) (peers []*Peer) {
	for _, id := range order.To {
		peer := p.peers[id]
		if peer == nil {
			continue
		}
		if order.Repeat {
			peer.inventory.Repeat(*order.Tx.Hash())
		}
		peers = append(peers, peer)
	}
	return peers
}

// lose notes that a payment has no place in the private pool.
func (p *Plugin) lose(tx *btcutil.Tx) {
	p.rivalled[*tx.Hash()] = tx
	p.payer.Post(payer.Event{Kind: payer.Dropped, Txid: *tx.Hash()})
}

// launch puts a payment into the private pool and sends it off. It waits for a peer's rival
// to leave, even for one that it beats: that peer could see its rival stop here.
func (p *Plugin) launch(order payer.Order) {
	e := p.pool.Get(relay.TxID(*order.Tx.WitnessHash()))
	if e == nil {
		if len(p.pool.Conflicts(order.Tx.MsgTx())) > 0 {
			p.lose(order.Tx)
			return
		}
		e = pool.NewEntry(order.Tx, btcutil.Amount(order.Fee), mempool.GetTxVirtualSize(order.Tx))
	}
	p.pool.AddOwn(e)
	e.Payment = &pool.Payment{Ancestors: order.Ancestors, To: order.To, Hold: order.Hold, Repeat: order.Repeat, Echoed: e.FromPeer()}
	p.trails.Came(*e.Tx.Hash(), trail.Here)
	switch {
	case order.Op == own.Follow:
		p.follow(e, trail.Here)
	case !e.Idle || e.Publishing:
		// A peer has brought it, so it is on its way already.
	default:
		e.Idle = false
		p.updateGuards()
		p.apply(p.engine.Submit(p.now(), e.ID), trail.Here)
	}
}

// offerPayment announces a payment to the peer that the engine or a parent has picked.
func (peer *Peer) offerPayment(e *pool.Entry) {
	if e.IsSecret() {
		peer.plugin.payer.Post(payer.Event{Kind: payer.Picked, Txid: *e.Tx.Hash(), Link: peer.id(), Address: peer.link.Address})
		if e.Payment.Repeat {
			peer.inventory.Repeat(*e.Tx.Hash())
		}
	}
	peer.offer(e.Desc(), e.Payment.Ancestors)
}

// isStrangerTo reports whether an entry is a payment that the node must seem to this peer
// never to have seen.
func (peer *Peer) isStrangerTo(e *pool.Entry) bool {
	return e.IsSecret() && !slices.Contains(e.SentTo, peer.id())
}

// echo takes note that a peer has brought a payment. If that is a stranger, the engine
// begins anew, or its earlier time-out would show that the node had had it. The payer's
// own clock still bounds the delay.
func (peer *Peer) echo(e *pool.Entry, child bool) {
	stranger := peer.isStrangerTo(e)
	if stranger {
		if child {
			peer.plugin.engine.Forget(e.ID) // no message for the engine follows
		} else {
			relay.Disown(peer.plugin.engine, e.ID)
		}
		e.Rest()
	}
	if e.Payment != nil && (stranger || !e.Payment.Hold) {
		e.Payment.Echoed = true
	}
}

// report tells the payer what has become of an entry, if that is a payment.
func (p *Plugin) report(e *pool.Entry, kind payer.Kind) {
	if e.Payment != nil {
		p.payer.Post(payer.Event{Kind: kind, Txid: *e.Tx.Hash()})
	}
}

func (peer *Peer) told(tx *btcutil.Tx, how etajson.Way) {
	peer.plugin.payer.Post(payer.Event{Kind: payer.Told, Txid: *tx.Hash(), Link: peer.id(), Address: peer.link.Address, How: how})
}

func (p *Plugin) withdraw(order payer.Order) {
	e := p.pool.Get(relay.TxID(*order.Tx.WitnessHash()))
	secret := e != nil && e.IsSecret()
	if e != nil {
		e.Payment = nil
	}
	switch {
	case e != nil && !secret:
		// A peer has brought it, and the node owes it what any holder would do.
	case secret && order.Op == own.Recall:
		p.discard(e)
	case secret:
		p.release(e)
	case order.Op == own.Recall:
		p.inventory.Retract(*order.Tx.Hash())
	}
}

func (p *Plugin) offer(order payer.Order) {
	for _, peer := range p.recipients(order) {
		peer.offer(order.TxDesc, order.Ancestors)
	}
}

// flood puts a payment into the mempool and announces it, after its ancestors, since a
// peer may have forgotten one. If the mempool refuses, peers may yet take it.
func (p *Plugin) flood(order payer.Order) {
	p.locked(func() {
		p.counters.Fallbacks++
		p.recipients(order)
	})
	log.Warnf("No capable peer, nor any outbound one, has brought an own transaction to the miners: flooding it, which gives " +
		"it no privacy. Use --etafallback=hold to wait instead")
	wasPublic := p.node.isPublic(order.Tx.Hash())
	for _, each := range append(order.Ancestors, order.TxDesc) {
		if desc := p.node.Public(each.Tx.Hash()); desc != nil {
			p.node.Announce(desc)
		} else if err := p.node.Publish(each.Tx); err != nil {
			log.Debugf("The mempool refuses a flood: %v", err)
		}
	}
	p.locked(func() {
		switch {
		case !p.node.isPublic(order.Tx.Hash()):
			p.offer(order)
		case !wasPublic:
			p.counters.Published++
		}
	})
}
