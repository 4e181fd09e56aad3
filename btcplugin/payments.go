package btcplugin

import (
	"maps"
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/own"
	"github.com/etarelay/etarelay/btcplugin/internal/payer"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/btcplugin/internal/trail"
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
	p.locked(func() { world = p.world() })
	for _, order := range p.payer.Step(world, tick) {
		switch order.Op {
		case own.Launch, own.Follow:
			p.locked(func() { p.launch(order) })
		case own.Withdraw:
			p.locked(func() { p.withdraw(order) })
		case own.Widen:
			p.locked(func() { p.offerTo(p.chosenPeers(), order) })
		case own.Ask:
			p.locked(func() {
				for _, peer := range p.chosenPeers() {
					peer.inventory.Ask(*order.Tx.Hash())
				}
			})
		case own.Flood:
			p.flood(order)
		}
	}
}

// chosenPeers returns the outbound peers, or all if there is none.
func (p *Plugin) chosenPeers() []*Peer {
	all := slices.Collect(maps.Values(p.peers))
	if outbound := slices.DeleteFunc(slices.Clone(all), func(peer *Peer) bool { return !peer.link.Outbound }); len(outbound) > 0 {
		return outbound
	}
	return all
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
	e.Payment = &pool.Payment{Ancestors: order.Ancestors, Inbound: p.countPeers().outbound == 0, Echoed: e.FromPeer()}
	p.trails.Came(*e.Tx.Hash(), trail.Here)
	p.repeat(p.chosenPeers(), order)
	switch {
	case order.Op == own.Follow:
		p.follow(e, trail.Here)
	case !e.Idle || e.Publishing:
		p.report(e, payer.Carried) // a peer has brought it, so it is on its way already
	default:
		e.Idle = false
		p.updateGuards()
		p.apply(p.engine.Submit(p.now(), e.ID), trail.Here)
	}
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
	if engine := peer.plugin.engine; peer.isStrangerTo(e) {
		if child {
			engine.Forget(e.ID) // no message for the engine follows
		} else {
			relay.Disown(engine, e.ID)
		}
		if e.Timer != nil {
			e.Timer.Stop()
		}
		e.Idle, e.Timer = true, nil
	}
	if e.Payment != nil {
		e.Payment.Echoed = true
	}
}

func (p *Plugin) repeat(peers []*Peer, order payer.Order) {
	if order.Repeat {
		for _, peer := range peers {
			peer.inventory.Repeat(*order.Tx.Hash())
		}
	}
}

// report tells the payer what has become of an entry, if that is a payment.
func (p *Plugin) report(e *pool.Entry, kind payer.Kind) {
	if e.Payment != nil {
		p.payer.Post(payer.Event{Kind: kind, Txid: *e.Tx.Hash()})
	}
}

func (peer *Peer) told(tx *btcutil.Tx, how etajson.Way) {
	peer.plugin.payer.Post(payer.Event{Kind: payer.Told, Txid: *tx.Hash(), Link: peer.id(), Text: peer.link.Address, How: how})
}

func (p *Plugin) withdraw(order payer.Order) {
	if order.Gone {
		p.inventory.Retract(*order.Tx.Hash())
	}
	e := p.pool.Get(relay.TxID(*order.Tx.WitnessHash()))
	if e == nil || e.Payment == nil {
		return
	}
	echoed := e.Payment.Echoed
	switch e.Payment = nil; {
	case echoed: // the node owes it what any holder would do
	case order.Gone:
		p.discard(e)
	default:
		p.release(e)
	}
}

func (p *Plugin) offerTo(peers []*Peer, order payer.Order) {
	p.repeat(peers, order)
	for _, peer := range peers {
		if peer.link.Accepts(order.FeePerKB) {
			for _, desc := range peer.offer(order.TxDesc, order.Ancestors) {
				peer.told(desc.Tx, etajson.WayInv)
			}
		}
	}
}

// flood puts a payment into the mempool and announces it, after its ancestors, since a
// peer may have forgotten one. If the mempool refuses, peers may yet take it.
func (p *Plugin) flood(order payer.Order) {
	running := false
	p.locked(func() {
		running = true
		p.counters.Fallbacks++
		p.repeat(slices.Collect(maps.Values(p.peers)), order)
	})
	if !running {
		return
	}
	log.Warnf("No capable peer, nor any outbound one, has taken an own transaction: flooding it, which gives it no privacy. " +
		"Use --etafallback=hold to wait instead")
	p.payer.Post(payer.Event{Kind: payer.Told, Txid: *order.Tx.Hash(), Text: "*", How: etajson.WayFlood})
	var err error
	wasPublic := p.node.isPublic(order.Tx.Hash())
	for _, each := range append(order.Ancestors, order.TxDesc) {
		if desc := p.node.Public(each.Tx.Hash()); desc != nil {
			p.node.Announce(desc)
		} else if err = p.node.Publish(each.Tx); err == nil && each != order.TxDesc {
			p.payer.Post(payer.Event{Kind: payer.Told, Txid: *each.Tx.Hash(), Text: "*", How: etajson.WayFlood})
		}
	}
	p.locked(func() {
		switch {
		case wasPublic:
		case err == nil:
			p.counters.Published++
		case !p.node.isPublic(order.Tx.Hash()):
			for _, peer := range p.peers {
				if peer.link.Accepts(order.FeePerKB) {
					peer.offer(order.TxDesc, order.Ancestors)
				}
			}
			p.payer.Post(payer.Event{Kind: payer.Unpublished, Txid: *order.Tx.Hash(), Text: err.Error()})
		}
	})
}
