package diffusion

import (
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// sendFirstToken is the paper's start: the source passes the token at t=1, to a
// peer that has not had it.
func (e *Engine) sendFirstToken(r *run) {
	to := e.drawUntried(r)
	if !to.ok {
		e.handOver(r)
		return
	}
	peer, _ := e.peers.get(to.id)
	r.climb.Take(peer)
	r.step = 1
	e.passToken(r, to.id)
}

// onStart handles a token at t=1 under the hidden start. The source sends the
// very same token, so its first peer cannot be sure of it.
func (e *Engine) onStart(r *run, from relay.PeerID) {
	// The spread before the token was no invitation to a tree.
	if r.phase == member && r.parent.is(from) && !r.chosen {
		e.startAfresh(r)
	}
	if r.outsideTree() {
		r.phase = hidden
	}
	r.cameFrom, r.climb = some(from), ladder.Climb{}

	// A cycle shows only when a link repeats. To call any second token a cycle
	// would let a spy test who has had the first.
	l := r.link(from)
	cycle := l.gaveStart
	l.gaveStart = true
	if cycle || !e.handsOn(from) {
		e.beginDiffusion(r, r.cameFrom)
		return
	}
	e.handOn(r)
}

// ignoresCycles reports whether a hidden start that meets itself is left to the
// time-out. Were it sent on a link again, a spy that knows the lasting routes could
// replay a token along them and see where it had been before. But in a small overlay,
// or at a large hub, too many starts meet themselves for that.
func (e *Engine) ignoresCycles(next relay.Peer) bool {
	// mostLinks is btcd's default limit, so spies cannot push a node past it.
	const fewestNodes, mostLinks = 500, 125
	return lasts(next) && e.cfg.Model().Nodes >= fewestNodes && len(e.peers.all) <= mostLinks && !e.sparse()
}

// handOn passes the hidden start to the next hop.
func (e *Engine) handOn(r *run) {
	peer, ok := e.nextHop(r)
	if !ok {
		e.beginDiffusion(r, r.cameFrom)
		return
	}
	if r.own && !peer.Capable && e.cfg.Alone {
		e.announce(r, peer)
		return
	}
	r.climb.Take(peer)
	r.wentTo = some(peer.ID)
	wait := e.startTimeout(r)
	switch l := r.link(peer.ID); {
	case l != nil && l.gotToken && e.ignoresCycles(peer):
		// The start has gone that way already.
	case peer.Capable:
		e.sendToken(r, peer.ID, 1)
	case e.cfg.Announces:
		// An unsolicited transaction would stand out from the flood.
		e.emit(r, relay.Announce, peer.ID, relay.Message{})
		wait = ladder.Wait(e.cfg.Trickle)
	default:
		e.emit(r, relay.HandOver, peer.ID, relay.Message{})
		// That flood starts at one node, so it takes longer than one from leaves.
		wait += e.cfg.Trickle
	}
	if r.phase == hidden {
		r.due = min(r.due, e.now+wait)
		e.setTimer(r, r.due)
	}
}

// beginDiffusion makes this node the first virtual source, with branches other
// than one peer.
func (e *Engine) beginDiffusion(r *run, except maybePeer) {
	if r.own && !e.canLeave(r) {
		e.strand(r)
		return
	}
	e.chooseBranches(r, except, 0)
	switch {
	case len(r.neighbourhood()) > 0:
		e.holdToken(r, 1)
	case r.cameFrom.ok:
		// The tree grows back along the hidden start only out of a dead end.
		r.step = 2
		e.passToken(r, r.cameFrom.id)
	case r.own:
		r.chosen = false
		e.leaveDeadEnd(r)
	default:
		e.publish(r)
	}
}
