package btcplugin

import (
	"bytes"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/relay"
)

// apply carries out an engine's actions.
func (p *Plugin) apply(actions []relay.Action) {
	var touched []*ownTx
	for _, a := range actions {
		e := p.pool.Get(a.Tx)
		if e == nil {
			continue
		}
		if o := p.own.byID[*e.Tx.Hash()]; o != nil && o.entry == e {
			touched = append(touched, o)
			if !p.observe(o, a.Op) {
				continue
			}
		}
		switch a.Op {
		case relay.Send:
			p.sendPrivate(e, a)
		case relay.HandOver:
			p.counters.HandedOver++
			p.peers[a.Peer].send(e.Tx.MsgTx(), e.Tx.MsgTx().SerializeSize())
		case relay.SetTimer:
			p.setTimer(e, a.At)
		case relay.Publish:
			e.Publishing = true
			p.work.Go(func() { p.publish(e) })
		case relay.TimedOut:
			p.counters.Timeouts++
		}
	}
	for _, o := range touched {
		p.releaseRepeat(o)
	}
}

func (p *Plugin) sendPrivate(e *pool.Entry, a relay.Action) {
	var raw bytes.Buffer
	if a.Full {
		_ = e.Tx.MsgTx().Serialize(&raw) // a buffer takes every write
	}
	c := &p.counters
	count(a.Kind, &c.SpreadsSent, &c.TokensSent, &c.EndsSent)
	frame := etawire.RelayFrame(a.Message, raw.Bytes())
	p.peers[a.Peer].send(frame, len(frame.Payload))
}

func (p *Plugin) setTimer(e *pool.Entry, at time.Duration) {
	if e.Timer != nil {
		e.Timer.Reset(at - p.now())
		return
	}
	id := e.ID
	e.Timer = time.AfterFunc(at-p.now(), func() {
		p.locked(func() { p.apply(p.engine.Wake(p.now(), id)) })
	})
}

// publish runs outside the lock, because btcd calls back with the announcement.
func (p *Plugin) publish(e *pool.Entry) {
	err := p.node.Publish(e.Tx)
	p.locked(func() {
		if err == nil {
			p.counters.Published++
		} else {
			log.Debugf("Did not publish a private transaction: %v", err)
		}
		p.drop(e)
	})
}

// drop ends a transaction's private phase at this node.
func (p *Plugin) drop(e *pool.Entry) {
	if e.Timer != nil {
		e.Timer.Stop()
	}
	if held := p.pool.Get(e.ID); held != nil && held != e {
		return
	}
	p.pool.Remove(e)
	p.engine.Forget(e.ID)
	if o := p.own.byID[*e.Tx.Hash()]; o != nil && o.entry == e {
		p.retryLater(o)
	}
}
