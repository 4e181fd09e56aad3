package diffusion

import (
	"slices"

	"github.com/etarelay/etarelay/relay"
)

// onDeadline acts on a transaction's timer.
func (e *Engine) onDeadline(r *run) {
	switch {
	case r.phase == stranded:
		e.publish(r)
		return
	case r.phase == keeping && e.now < r.giveUp:
		e.keepToken(r)
		return
	}
	e.report(r, relay.TimedOut)
	switch {
	case r.phase == ended || e.now >= r.giveUp || r.phase == hidden && r.climb.Left() == 0:
		e.publish(r)
	case r.phase == handedOver:
		e.launch(r)
	case r.phase == hidden:
		// A second hidden start would meet the next black hole, and a flood
		// from here would expose this node. The relay may be the black hole, so it
		// is left out.
		e.beginDiffusion(r, r.wentTo)
	case r.phase == watching:
		e.recoverToken(r)
	default:
		e.endPart(r)
	}
}

// losePeer repairs a run at once when a peer that it relied on has left.
func (e *Engine) losePeer(r *run, peer relay.PeerID) {
	r.links = slices.DeleteFunc(r.links, func(l link) bool { return l.peer == peer })
	r.cutBranch(peer)
	if r.cameFrom.is(peer) {
		r.cameFrom = maybePeer{}
	}
	orphaned := r.parent.is(peer)
	if orphaned {
		r.parent = maybePeer{}
	}
	switch {
	case r.phase == handedOver && r.wentTo.is(peer):
		e.launch(r)
	case r.phase == hidden && r.wentTo.is(peer):
		// The last step is the diffusion's.
		if r.climb.Left() > 1 && e.hasCapablePeer(r) {
			e.handOn(r)
		} else {
			e.beginDiffusion(r, r.cameFrom)
		}
	case r.phase == watching && orphaned:
		e.recoverToken(r)
	case r.phase == member && orphaned:
		e.endPart(r)
	}
}

// recoverToken handles a token that this node passed and that seems lost. The
// paper retransmits it to a peer that has not had it.
func (e *Engine) recoverToken(r *run) {
	r.parent = maybePeer{}
	if r.own && r.step == 1 {
		e.launch(r)
		return
	}
	r.tokens++
	var other maybePeer
	if !e.cfg.QuickRecovery && r.tokens <= maxTokens && e.now < r.limit {
		other = e.drawUntried(r)
	}
	if other.ok {
		e.passToken(r, other.id)
	} else {
		e.endPart(r)
	}
}

// drawUntried returns a peer that has not had the token from this node.
func (e *Engine) drawUntried(r *run) maybePeer {
	return e.drawOne(func(p relay.Peer) bool {
		l := r.link(p.ID)
		return e.usable(p, r) && (l == nil || !l.gotToken)
	})
}
