package diffusion

import "github.com/etarelay/etarelay/relay"

// launch sends the node's own transaction on its first hop.
func (e *Engine) launch(r *run) {
	if !e.hasCapablePeer(r) {
		e.strand(r)
		return
	}
	e.setLimit(r)
	if e.cfg.HandOn > 0 {
		e.refreshRoutes()
		r.phase = hidden
		e.handOn(r)
		return
	}
	r.step = 1
	e.passToken(r, e.drawOne(func(p relay.Peer) bool { return e.usable(p, r) }).id)
}

// strand parks the node's own transaction until a capable peer comes.
func (e *Engine) strand(r *run) {
	*r = run{tx: r.tx, own: true, phase: stranded, links: r.links, tokens: r.tokens, deadline: never}
	e.setLimit(r)
	e.report(r, relay.Stranded)
	if !e.cfg.Hold {
		e.setTimer(r, e.now+relay.StrandedWait)
	}
}

// onStart handles a token at t=1 under the hidden start. The source sends the
// very same token, so its first peer cannot be sure of it.
func (e *Engine) onStart(r *run, from relay.PeerID) {
	// The spread before the token was no invitation to a tree.
	if r.phase == member && r.parent.is(from) && !r.chosen {
		r.phase, r.parent = hidden, maybePeer{}
	}
	r.cameFrom = some(from)

	// A cycle shows only when a link repeats. To call any second token a cycle
	// would let a spy test who has had the first.
	l := r.link(from)
	cycle := l.gaveStart
	l.gaveStart = true
	if cycle || !e.routes.handsOn {
		e.beginDiffusion(r)
		return
	}
	e.handOn(r)
}

// handOn passes the hidden start to the next hop.
func (e *Engine) handOn(r *run) {
	r.wentTo = e.nextHop(r)
	if !r.wentTo.ok {
		e.beginDiffusion(r)
		return
	}
	if r.phase == hidden {
		e.awaitStart(r)
	}
	if peer, _ := e.peers.get(r.wentTo.id); peer.Capable {
		e.sendToken(r, peer.ID, 1)
		return
	}
	e.emit(r, relay.HandOver, r.wentTo.id, relay.Message{})
	// That flood starts at one node, so it takes longer than one from leaves.
	e.extend(r, r.deadline+e.cfg.Trickle)
}

// beginDiffusion makes this node the first virtual source.
func (e *Engine) beginDiffusion(r *run) {
	if r.own && !r.cameFrom.ok && !e.hasCapablePeer(r) {
		e.strand(r)
		return
	}
	// The tree grows back along the hidden start only out of a dead end.
	e.chooseBranches(r, r.cameFrom, 0)
	if len(r.neighbourhood()) == 0 && r.cameFrom.ok {
		r.step = 2
		e.passToken(r, r.cameFrom.id)
		return
	}
	e.holdToken(r, 1)
}
