package btcplugin

import (
	"bytes"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/btcplugin/internal/trail"
	"github.com/etarelay/etarelay/relay"
)

// apply carries out the actions with which the engine answered cause.
func (p *Plugin) apply(actions []relay.Action, cause trail.Origin) {
	for _, a := range actions {
		e := p.pool.Get(a.Tx)
		if e == nil {
			continue
		}
		o := p.payment(e)
		switch a.Op {
		case relay.Send, relay.HandOver, relay.Announce:
			p.transmit(e, a)
			if a.Op != relay.Send || a.Full || p.trails.WentTo(*e.Tx.Hash(), a.Peer) {
				p.lead(e, trail.Hop{Op: a.Op, Peer: a.Peer}, cause)
			}
		case relay.SetTimer:
			e.Idle = false
			p.setTimer(e, a.At)
		case relay.Publish:
			if e.Prompt = a.Prompt; o == nil {
				p.publish(e)
			} else {
				p.carryOut(p.own.Released(time.Now(), o))
			}
			if e.Publishing {
				p.lead(e, trail.Hop{Op: relay.Publish}, cause)
			}
		case relay.TimedOut:
			if p.counters.Timeouts++; o != nil {
				p.counters.OwnTimeouts++
				p.own.TimedOut(o)
			}
		case relay.Stranded:
			if o != nil {
				p.carryOut(p.own.Stranded(time.Now(), o))
			}
		}
	}
}

// transmit sends one of the engine's messages, or an ordinary tx or inv.
func (p *Plugin) transmit(e *pool.Entry, a relay.Action) {
	peer := p.peers[a.Peer]
	if peer == nil {
		return
	}
	c, after := &p.counters, p.depart(e)
	switch a.Op {
	case relay.Send:
		var raw []byte
		if a.Full {
			raw = serialise(e)
		}
		count(a.Kind, &c.SpreadsSent, &c.TokensSent, &c.EndsSent)
		peer.sendFrame(etawire.RelayFrame(a.Message, raw), after)
	case relay.HandOver:
		c.HandedOver++
		peer.send(parcel{msg: e.Tx.MsgTx(), size: e.Size(), after: after})
	case relay.Announce:
		c.HandedOver++
		peer.offer(e.Tx, after)
	}
}

// depart returns what must happen before an entry leaves: an own transaction goes
// only once the journal says that it has.
func (p *Plugin) depart(e *pool.Entry) <-chan struct{} {
	o := p.payment(e)
	if o == nil {
		return nil
	}
	p.carryOut(p.own.Left(time.Now(), o))
	return p.store.saved(o.Record)
}

func (peer *Peer) sendFrame(frame *etawire.Frame, after <-chan struct{}) {
	peer.send(parcel{msg: frame, size: len(frame.Payload), after: after})
}

func serialise(e *pool.Entry) []byte {
	raw := bytes.NewBuffer(make([]byte, 0, e.Size()))
	_ = e.Tx.MsgTx().Serialize(raw) // a buffer takes every write
	return raw.Bytes()
}

func count(kind relay.Kind, spreads, tokens, ends *uint64) {
	switch kind {
	case relay.Spread:
		*spreads++
	case relay.Token:
		*tokens++
	case relay.End:
		*ends++
	}
}

func (p *Plugin) setTimer(e *pool.Entry, at time.Duration) {
	if e.Timer != nil {
		e.Timer.Reset(at - p.now())
		return
	}
	e.Timer = time.AfterFunc(at-p.now(), func() {
		p.locked(func() {
			if e.Idle && p.payment(e) == nil {
				p.discard(e)
			} else {
				p.apply(p.engine.Wake(p.now(), e.ID), trail.Anyone)
			}
		})
	})
}

// publish floods a transaction that peers have too. That runs outside the lock, because btcd
// calls back with the announcement.
func (p *Plugin) publish(e *pool.Entry) {
	e.Publishing = true
	p.publisher.do(func() {
		err := p.node.Publish(e.Tx)
		p.locked(func() {
			if err == nil {
				p.counters.Published++
			} else {
				log.Debugf("Did not publish a private transaction: %v", err)
			}
			p.release(e)
		})
	})
}

// announcePromptly tells all peers of a public transaction ahead of their trickles.
func (p *Plugin) announcePromptly(e *pool.Entry) {
	inv := &wire.MsgInv{InvList: []*wire.InvVect{wire.NewInvVect(wire.InvTypeTx, e.Tx.Hash())}}
	for _, peer := range p.peers {
		if peer.link.Accepts(e.FeeRate()) {
			peer.send(parcel{msg: inv, size: chainhash.HashSize})
		}
	}
}

// release ends a transaction's private phase at this node.
func (p *Plugin) release(e *pool.Entry) {
	if e.Timer != nil {
		e.Timer.Stop()
	}
	if held := p.pool.Get(e.ID); held != nil && held != e {
		return
	}
	o := p.payment(e)
	p.pool.Remove(e)
	p.engine.Forget(e.ID)
	p.trails.Close(time.Now(), *e.Tx.Hash())
	if o != nil {
		p.carryOut(p.own.Dropped(time.Now(), o))
	}
}

// discard releases a transaction that will not be public, and so its children.
func (p *Plugin) discard(e *pool.Entry) {
	if held := p.pool.Get(e.ID); held != nil && held != e {
		return
	}
	p.release(e)
	for _, child := range p.pool.Children(e) {
		p.discard(child)
	}
}
