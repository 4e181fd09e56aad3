package btcplugin

import (
	"time"

	"github.com/btcsuite/btcd/mempool"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/relay"
)

const (
	// startGrace is how long resumed transactions wait for a capable outbound
	// peer, so that they do not go to whoever dials a restarted node first.
	startGrace = 10 * time.Second

	// recheckGap is the time between checks of a transaction that the mempool
	// refuses for now, and giveUpAge the age at which it counts as invalid.
	recheckGap = 2 * time.Second
	giveUpAge  = 14 * 24 * time.Hour

	maxRetryGap = time.Hour
)

// Why an own transaction waits.
const (
	reasonStarting = "the node has just started and waits for a capable outbound peer"
	reasonUnsynced = "the chain is not synced, so the node would not hear the flood"
	reasonParent   = "a parent is not yet public"
	reasonSettling = "a parent's flood is still under way"
	reasonNoPeer   = "no capable peer that accepts it"
	reasonNoFlood  = "it was sent, but the flood has not been seen; it will be sent again"
)

// advance starts an attempt if one is due and nothing stands in its way.
func (p *Plugin) advance(o *ownTx) {
	if !o.due || o.entry != nil || time.Now().Before(o.notBefore) || !p.own.pending(o) {
		return
	}
	if o.Submitted.Before(p.started) && p.now() < startGrace && p.countPeers().capableOutbound == 0 {
		o.reason = reasonStarting
		return
	}
	if o.reason = p.obstacle(o); o.reason != "" {
		return
	}
	if !p.node.isPublic(o.Tx.Hash()) {
		if _, err := p.validate(o.Tx, nil); err != nil {
			p.refused(o, err)
			return
		}
	}
	p.launch(o)
}

// obstacle returns why the transaction cannot go yet, or "". Peers take only
// transactions whose parents they have, so a child waits for its parents' floods.
func (p *Plugin) obstacle(o *ownTx) string {
	if !p.node.Synced() {
		return reasonUnsynced
	}
	for _, in := range o.Tx.MsgTx().TxIn {
		parent := &in.PreviousOutPoint.Hash
		since, public := p.node.PublicSince(parent)
		switch {
		case public && time.Since(since) < o.settle:
			return reasonSettling
		case !public && p.own.byID[*parent] != nil:
			return reasonParent
		}
	}
	return ""
}

// refused handles an own transaction that the mempool would not take now. That
// can pass, as when the chain is still catching up, so it is kept.
func (p *Plugin) refused(o *ownTx, err error) {
	switch {
	case alreadyConfirmed(err):
		p.end(o, etajson.Confirmed, "")
	case time.Since(o.Submitted) > giveUpAge:
		p.fail(o, etajson.Invalid, err.Error())
	default:
		o.state, o.reason, o.notBefore = etajson.Waiting, err.Error(), time.Now().Add(recheckGap)
	}
}

// launch hands a valid own transaction to the engine.
func (p *Plugin) launch(o *ownTx) {
	o.repeat, o.sent, o.missed = o.left(), false, 0
	e := pool.NewEntry(o.Tx, o.Fee, mempool.GetTxVirtualSize(o.Tx))
	if held := p.pool.Get(e.ID); held != nil {
		// A peer has brought it, so it is on its way already.
		p.pool.AddOwn(held)
		o.entry, o.repeat = held, false
		p.leave(o)
		return
	}
	for _, conflict := range p.pool.Conflicts(o.Tx.MsgTx()) {
		p.drop(conflict)
	}
	p.pool.AddOwn(e)
	o.entry = e
	p.apply(p.engine.Submit(p.now(), e.ID))
}

// observe follows the engine's handling of an own transaction, and reports
// whether the action should go ahead.
func (p *Plugin) observe(o *ownTx, op relay.Op) bool {
	switch op {
	case relay.Stranded:
		o.state, o.reason = etajson.Waiting, reasonNoPeer
	case relay.TimedOut:
		p.counters.OwnTimeouts++
	case relay.Send, relay.HandOver:
		p.leave(o)
	case relay.Publish:
		return o.state != etajson.Waiting || p.fallBack(o)
	}
	return true
}

// leave notes an attempt on disk, before anything of it is sent.
func (p *Plugin) leave(o *ownTx) {
	o.state, o.reason = etajson.Private, ""
	if !o.sent {
		o.sent = true
		o.Attempts++
		p.save(o)
	}
}

// fallBack floods a transaction that has found no capable peer. It reports
// whether the transaction has yet to be published for that.
func (p *Plugin) fallBack(o *ownTx) bool {
	if !p.anyPeerAccepts(o.entry) {
		// A flood to nobody would only put it where getdata can find it.
		p.drop(o.entry)
		o.state, o.reason, o.due, o.notBefore = etajson.Waiting, reasonNoPeer, true, time.Time{}
		return false
	}
	log.Warnf("No capable peer for %v: flooding an own transaction, which gives it no privacy. "+
		"Use --etafallback=hold to wait instead", relay.StrandedWait)
	p.counters.Fallbacks++
	p.leave(o)
	if !p.node.isPublic(o.Tx.Hash()) {
		return true
	}
	desc := o.desc()
	p.work.Go(func() { p.node.Announce(desc) })
	p.drop(o.entry)
	return false
}

func (p *Plugin) anyPeerAccepts(e *pool.Entry) bool {
	for id := range p.peers {
		if p.wants(id, e.ID) {
			return true
		}
	}
	return false
}

// releaseRepeat lets go of a repeated attempt once its first hop is sent. The
// network may have the transaction already, and then no flood will come back: a
// time-out would make this node announce it alone, long after everyone else.
func (p *Plugin) releaseRepeat(o *ownTx) {
	if o.repeat && o.sent && o.entry != nil && !o.entry.Publishing {
		p.drop(o.entry)
	}
}

// retryLater closes an attempt. Until the flood is seen, attempts follow at
// doubling gaps. After that only blocks can show that another is needed.
func (p *Plugin) retryLater(o *ownTx) {
	o.entry = nil
	if o.Public {
		o.markPublic()
		return
	}
	gap := (2*p.node.Trickle + 5*time.Second) << min(max(o.Attempts, 2)-2, 12)
	o.due, o.notBefore = true, time.Now().Add(min(gap, maxRetryGap))
	if o.left() {
		o.state, o.reason = etajson.Private, reasonNoFlood
	}
}

func (o *ownTx) markPublic() {
	o.Public, o.state, o.reason = true, etajson.Public, ""
	o.due, o.publicAt, o.missed = false, time.Now(), 0
}
