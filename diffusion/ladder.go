package diffusion

import (
	"slices"

	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// launch takes an own transaction's next step, by the best way that is open.
func (e *Engine) launch(r *run) {
	if !e.canLeave(r) {
		e.strand(r)
		return
	}
	e.refreshRoutes()
	r.due = never
	r.giveUp = min(r.giveUp, e.now+ladder.Limit(e.cfg.Trickle))
	e.setLimit(r)
	switch {
	case r.climb.Left() == 0:
		e.publish(r)
	case !e.hasCapablePeer(r):
		e.handOver(r)
	case e.cfg.HandOn > 0:
		r.phase = hidden
		e.handOn(r)
	default:
		e.sendFirstToken(r)
	}
}

// canLeave reports whether any peer could take an own transaction.
func (e *Engine) canLeave(r *run) bool {
	return e.hasCapablePeer(r) || slices.ContainsFunc(e.peers.all, func(p relay.Peer) bool { return e.takesHandover(p, r) })
}

// sparse reports whether many of the peers that the node chooses among are not
// capable. Only a node that may hand its own transactions over cares.
func (e *Engine) sparse() bool {
	if !e.cfg.Alone {
		return false
	}
	var all, capable float64
	for _, p := range e.peers.all {
		if e.eligible(p) {
			if all++; p.Capable {
				capable++
			}
		}
	}
	return capable < e.cfg.BlindQuorum*all
}

func (e *Engine) takesHandover(p relay.Peer, r *run) bool {
	return e.cfg.Alone && (p.Outbound || e.peers.outbound == 0) && e.wants(p.ID, r)
}

// nextForHandover returns the next peer in an order, whether or not it is capable.
func (e *Engine) nextForHandover(r *run, order ladder.Order) (relay.Peer, bool) {
	return r.climb.Next(order, e.peers.all, func(p relay.Peer) bool { return e.takesHandover(p, r) && !r.cameFrom.is(p.ID) })
}

// handOver announces an own transaction to the next peer in order, as if the flood
// had brought it. With no peer or step left, the node floods it.
func (e *Engine) handOver(r *run) {
	peer, ok := e.nextForHandover(r, e.order)
	if !ok {
		e.publish(r)
		return
	}
	e.announce(r, peer)
}

// leaveDeadEnd handles an own transaction whose diffusion has no branch. If only
// the flood is left, the relay that has it first gets time for its own recovery.
func (e *Engine) leaveDeadEnd(r *run) {
	if _, next := e.nextForHandover(r, e.order); next || !e.cfg.Alone || !r.wentTo.ok || r.link(r.wentTo.id) == nil {
		e.handOver(r)
		return
	}
	r.phase, r.due = ended, e.now+ladder.Wait(e.cfg.Trickle)
	e.setTimer(r, r.due)
}

func (e *Engine) announce(r *run, peer relay.Peer) {
	r.climb.Take(peer)
	r.phase, r.parent, r.wentTo = handedOver, maybePeer{}, some(peer.ID)
	e.emit(r, relay.Announce, peer.ID, relay.Message{})
	r.due = e.now + ladder.Wait(e.cfg.Trickle)
	e.setTimer(r, r.due)
}

// strand parks an own transaction until a peer comes that can take it. The steps
// that it has taken still count, or a peer that keeps reconnecting would hold it
// for ever. Only Hold lifts that bound.
func (e *Engine) strand(r *run) {
	r.part = part{phase: stranded, own: true, climb: r.climb, deadline: never}
	r.due = never
	e.report(r, relay.Stranded)
	if e.cfg.Hold {
		r.climb, r.giveUp = ladder.Climb{}, never
	} else {
		e.setTimer(r, e.now+relay.StrandedWait)
	}
}
