package btcplugin

import (
	"bytes"
	"time"

	"github.com/btcsuite/btcd/wire/v2"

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
		// An own transaction leaves only once the journal says that it has.
		var recorded <-chan struct{}
		if o := p.own.holding(e); o != nil {
			touched = append(touched, o)
			if !p.observe(o, a.Op) {
				continue
			}
			recorded = o.recorded
		}
		switch a.Op {
		case relay.Send, relay.HandOver:
			if peer := p.peers[a.Peer]; peer != nil {
				msg, size := p.encode(e, a)
				peer.send(parcel{msg, size, recorded})
			}
		case relay.SetTimer:
			p.setTimer(e, a.At)
		case relay.Publish:
			e.Publishing = true
			p.work.Go(func() { p.publish(e, recorded) })
		case relay.TimedOut:
			p.counters.Timeouts++
		}
	}
	for _, o := range touched {
		p.releaseRepeat(o)
	}
}

// encode counts a message and returns it with the size of its payload.
func (p *Plugin) encode(e *pool.Entry, a relay.Action) (wire.Message, int) {
	if a.Op == relay.HandOver {
		p.counters.HandedOver++
		return e.Tx.MsgTx(), e.Tx.MsgTx().SerializeSize()
	}
	var raw bytes.Buffer
	if a.Full {
		_ = e.Tx.MsgTx().Serialize(&raw) // a buffer takes every write
	}
	c := &p.counters
	count(a.Kind, &c.SpreadsSent, &c.TokensSent, &c.EndsSent)
	frame := etawire.RelayFrame(a.Message, raw.Bytes())
	return frame, len(frame.Payload)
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
func (p *Plugin) publish(e *pool.Entry, after <-chan struct{}) {
	if after != nil {
		<-after
	}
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
	if o := p.own.holding(e); o != nil {
		p.retryLater(o)
	}
}
