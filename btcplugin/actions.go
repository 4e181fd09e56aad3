package btcplugin

import (
	"bytes"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/btcplugin/internal/payer"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/btcplugin/internal/trail"
	"github.com/etarelay/etarelay/relay"
)

// apply carries out the actions with which the engine answered cause.
func (p *Plugin) apply(actions []relay.Action, cause trail.Origin) {
	// After an inv for a payment, the next step is the payer's to take.
	var handedBack []*pool.Entry
	defer func() {
		for _, e := range handedBack {
			p.engine.Forget(e.ID)
			e.Rest()
		}
	}()
	for _, a := range actions {
		e := p.pool.Get(a.Tx)
		if e == nil {
			continue
		}
		if a.Op == relay.Announce && e.IsSecret() {
			handedBack = append(handedBack, e)
		}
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
			// A flood of a payment that no peer has would show its source, and one to nobody
			// would only put it where getdata can find it.
			if e.IsSecret() || e.Payment != nil && (!p.isWanted(e) || p.node.isPublic(e.Tx.Hash())) {
				e.Payment.Echoed = false
				p.report(e, payer.Released)
				continue
			}
			e.Prompt, e.Interval = a.Prompt, a.Interval
			p.publish(e)
			p.lead(e, trail.Hop{Op: relay.Publish}, cause)
		case relay.TimedOut:
			if p.counters.Timeouts++; e.Payment != nil {
				p.counters.OwnTimeouts++
			}
		case relay.Stranded:
			p.report(e, payer.Released)
		}
	}
}

func (p *Plugin) isWanted(e *pool.Entry) bool {
	for _, peer := range p.peers {
		if peer.link.Accepts(e.FeeRate()) {
			return true
		}
	}
	return false
}

// transmit sends one of the engine's messages, or an ordinary tx or inv.
func (p *Plugin) transmit(e *pool.Entry, a relay.Action) {
	peer := p.peers[a.Peer]
	if peer == nil {
		return
	}
	c := &p.counters
	switch a.Op {
	case relay.Send:
		if count(a.Kind, &c.SpreadsSent, &c.TokensSent, &c.EndsSent); a.Full {
			peer.sendWhole(e, etawire.RelayFrame(a.Message, serialise(e)))
		} else {
			peer.sendFrame(etawire.RelayFrame(a.Message, nil))
		}
	case relay.HandOver:
		c.HandedOver++
		peer.push(e.Tx)
	case relay.Announce:
		c.HandedOver++
		if e.Payment == nil {
			peer.offer(e.Desc(), payer.Ancestors(e.Tx.MsgTx(), p.node.Public))
		} else {
			peer.offerPayment(e)
		}
	}
}

func (peer *Peer) sendFrame(frame *etawire.Frame) bool {
	return peer.send(parcel{msg: frame, size: len(frame.Payload)})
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
			switch {
			case e.Idle && e.Payment == nil:
				p.discard(e)
			case e.IsSecret() && !p.isHeard():
				p.report(e, payer.Released) // more peers would be told for no fault of the first
			default:
				p.apply(p.engine.Wake(p.now(), e.ID), trail.Anyone)
			}
		})
	})
}

// publish floods a transaction that peers have too. That runs outside the lock, because btcd
// calls back with the announcement.
func (p *Plugin) publish(e *pool.Entry) {
	e.Publishing = true
	p.publisher.Do(func() {
		err := p.node.Publish(e.Tx)
		p.locked(func() {
			if err == nil {
				p.counters.Published++
			} else if log.Debugf("Did not publish a private transaction: %v", err); e.Payment != nil {
				p.lose(e.Tx)
			}
			p.release(e)
		})
	})
}

// release ends a transaction's private phase at this node.
func (p *Plugin) release(e *pool.Entry) {
	if e.Timer != nil {
		e.Timer.Stop()
	}
	if held := p.pool.Get(e.ID); held != nil && held != e {
		return
	}
	for _, id := range e.SentTo {
		if peer := p.peers[id]; peer != nil {
			peer.sent.held = peer.sent.held.Minus(e.Size())
		}
	}
	e.SentTo, e.Payment = nil, nil
	p.pool.Remove(e)
	p.engine.Forget(e.ID)
	p.trails.Close(time.Now(), *e.Tx.Hash())
}

// discard releases a transaction that will not be public, and so its children.
func (p *Plugin) discard(e *pool.Entry) {
	if held := p.pool.Get(e.ID); held != nil && held != e {
		return
	}
	if e.Payment != nil {
		p.lose(e.Tx)
	}
	p.release(e)
	p.inventory.Retract(*e.Tx.Hash())
	for _, child := range p.pool.Children(e) {
		p.discard(child)
	}
}
