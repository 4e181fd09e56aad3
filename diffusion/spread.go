package diffusion

import (
	"slices"

	"github.com/etarelay/etarelay/relay"
)

// onSpread is the paper's Algorithm 1: the first spread makes its sender the
// predecessor, and each later one from there goes on to the branches.
func (e *Engine) onSpread(r *run, from relay.PeerID) {
	switch {
	case r.phase == ended || r.phase == keeping:
		return
	case r.outsideTree():
		r.parent = some(from)
		if e.cfg.QuickRecovery {
			e.awaitTree(r)
		}
	case r.parent.is(from) && r.waves < e.maxWaves():
		r.waves++
		e.chooseBranches(r, r.parent, e.cfg.InboundBranches)
		e.sendWave(r, r.branches)
	default:
		return
	}
	if !e.cfg.QuickRecovery {
		e.awaitFlood(r)
	}
}

// maxWaves bounds the waves that a node forwards for one transaction. An honest
// run sends at most two for each step, and then the closing one.
func (e *Engine) maxWaves() int {
	return 2*e.depth() + 2
}

// chooseBranches picks the node's η branches, or as many as it can have. It
// does so when they are first needed, so that they are peers that are still up.
func (e *Engine) chooseBranches(r *run, except maybePeer, inbound int) {
	if !r.chosen {
		r.chosen = true
		e.addBranches(r, except, inbound)
	}
}

// addBranches adds up to η branches, of which about so many are inbound.
func (e *Engine) addBranches(r *run, except maybePeer, inbound int) {
	had := len(r.branches)
	take := func(upTo int, eligible bool) {
		r.branches = e.draw(r.branches, had+upTo-len(r.branches), e.places(eligible), func(p relay.Peer) bool {
			return p.Capable && !except.is(p.ID) && !r.parent.is(p.ID) &&
				!slices.Contains(r.branches, p.ID) && e.wants(p.ID, r)
		})
	}
	// At least one branch stays outbound, however many spies have dialled in.
	take(min(inbound, e.cfg.Eta-1), false)
	take(e.cfg.Eta, true)
	if inbound > 0 {
		take(e.cfg.Eta, false)
	}
}

func (e *Engine) sendWave(r *run, peers []relay.PeerID) {
	for _, peer := range peers {
		e.sendSpread(r, peer)
	}
}

func (e *Engine) sendSpread(r *run, peer relay.PeerID) {
	e.send(r, peer, relay.Message{Kind: relay.Spread})
}

// send adds the transaction to a message, unless it has crossed that link.
func (e *Engine) send(r *run, peer relay.PeerID, msg relay.Message) {
	msg.Full = r.link(peer) == nil
	r.addLink(peer).spread = true
	e.emit(r, relay.Send, peer, msg)
}
