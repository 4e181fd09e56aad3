package diffusion

import (
	"slices"

	"github.com/etarelay/etarelay/relay"
)

// onDeadline acts on a transaction's timer.
func (e *Engine) onDeadline(r *run) {
	switch r.phase {
	case keeping:
		e.keepToken(r)
		return
	case stranded:
		e.publish(r)
		return
	}
	e.report(r, relay.TimedOut)
	switch r.phase {
	case hidden:
		// A second hidden start would meet the next black hole, and a flood
		// from here would expose this node. The relay may be the black hole, so it
		// is left out.
		e.chooseBranches(r, r.wentTo, 0)
		e.beginDiffusion(r)
	case watching:
		e.recoverToken(r)
	case member:
		e.endPart(r)
	default:
		e.publish(r)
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
	case r.phase == hidden && r.wentTo.is(peer):
		r.tokens++
		if r.tokens > maxTokens || !e.hasCapablePeer(r) {
			e.beginDiffusion(r)
		} else {
			e.handOn(r)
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
	r.tokens++
	first := r.step == 1
	if r.own && first && !e.hasCapablePeer(r) {
		e.strand(r)
		return
	}
	var other maybePeer
	if (first || !e.cfg.QuickRecovery) && r.tokens <= maxTokens && e.now < r.limit {
		other = e.drawOne(func(p relay.Peer) bool {
			l := r.link(p.ID)
			return e.usable(p, r) && (l == nil || !l.gotToken)
		})
	}
	if other.ok {
		e.passToken(r, other.id)
	} else {
		e.endPart(r)
	}
}
