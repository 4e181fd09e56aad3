package btcplugin

import (
	"slices"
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

	// startsPerTick spreads out a backlog, such as that after a restart.
	startsPerTick = 25
)

// Why an own transaction waits.
const (
	reasonStarting  = "the node has just started and waits for a capable outbound peer"
	reasonUnsynced  = "the chain is not synced, so the node would not hear the flood"
	reasonParent    = "a parent is not yet public"
	reasonSettling  = "a parent's flood is still under way"
	reasonOldParent = "a parent was public but is not in this node's mempool, as after a restart; it must confirm or be flooded again"
	reasonBacklog   = "many own transactions are under way, and a peer would drop more"
	reasonNoPeer    = "no capable peer that accepts it"
	reasonNoFlood   = "it was sent, but the flood has not been seen; it will be sent again"
)

// advanceAll starts the attempts that are due, oldest first.
func (p *Plugin) advanceAll() {
	var due []*ownTx
	for _, o := range p.own.byID {
		p.checkAudience(o)
		if o.due && o.entry == nil && !time.Now().Before(o.notBefore) {
			due = append(due, o)
		}
	}
	slices.SortFunc(due, bySubmission)
	started := 0
	for _, o := range due {
		if started < startsPerTick && p.own.pending(o) && p.advance(o) {
			started++
		}
	}
}

// advance starts an attempt if nothing stands in its way, and reports that.
func (p *Plugin) advance(o *ownTx) bool {
	public := p.node.isPublic(o.Tx.Hash())
	if public && !o.Public {
		p.becamePublic(o.Tx)
		return false
	}
	if o.reason = p.obstacle(o); o.reason != "" {
		return false
	}
	if !public {
		if _, err := p.validate(o.Tx, nil); err != nil {
			p.refused(o, err)
			return false
		}
	}
	p.launch(o)
	return true
}

// obstacle returns why the transaction cannot go yet, or "". Peers take only
// transactions whose parents they have, so a child waits for its parents' floods.
func (p *Plugin) obstacle(o *ownTx) string {
	if o.resumed && p.now() < startGrace && p.countPeers().capableOutbound == 0 {
		return reasonStarting
	}
	if !p.node.Synced() {
		return reasonUnsynced
	}
	for _, in := range o.Tx.MsgTx().TxIn {
		txid := &in.PreviousOutPoint.Hash
		public, own := p.node.Public(txid), p.own.byID[*txid]
		switch {
		case public != nil && time.Since(public.Added) < o.settle:
			return reasonSettling
		case public == nil && own != nil && own.Public:
			return reasonOldParent
		case public == nil && own != nil:
			return reasonParent
		}
	}
	// All go to one relay. What it dropped would end in this node's own time-out.
	if p.pool.OwnAreMany() {
		return reasonBacklog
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
	o.repeat, o.sent, o.echoed, o.unheard, o.missed = o.left(), false, false, false, 0
	e := pool.NewEntry(o.Tx, o.Fee, mempool.GetTxVirtualSize(o.Tx))
	if held := p.pool.Get(e.ID); held != nil {
		// A peer has brought it, so it is on its way already.
		p.pool.AddOwn(held)
		o.entry = held
		p.echo(o)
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
		o.unheard = !o.echoed
		return o.state != etajson.Waiting || p.fallBack(o)
	}
	return true
}

// echo notes that a peer has the transaction in its private phase. From then on
// this node plays its part like any other.
func (p *Plugin) echo(o *ownTx) {
	o.echoed, o.repeat = true, false
	p.leave(o)
}

// leave counts an attempt.
func (p *Plugin) leave(o *ownTx) {
	o.state, o.reason = etajson.Private, ""
	if !o.sent {
		o.sent = true
		o.Attempts++
	}
	if o.Attempts > o.recordedAttempts {
		o.recorded = p.save(o).done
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
