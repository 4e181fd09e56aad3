package diffusion

import "github.com/etarelay/etarelay/relay"

// finish is the last holder's switch to flooding.
func (e *Engine) finish(r *run) {
	if e.cfg.LeafFlood {
		for range int(e.cfg.ClosingWaves + e.cfg.Rand.Float64()) {
			e.sendWave(r, r.neighbourhood())
		}
	}
	e.endPart(r)
}

// endPart ends the private phase for this node and all that hangs from it. A
// leaf starts the flood. An inner node waits for it, to keep the centre hidden.
func (e *Engine) endPart(r *run) {
	if !e.cfg.LeafFlood || !e.sendEnd(r) {
		e.publish(r)
		return
	}
	r.phase = ended
	e.setTimer(r, e.now+e.drawTimeout())
}

// onEnd handles the end signal. Where it comes over a link that closes a cycle,
// this node stands in for the leaf that the sender lacks. Every path of the
// signal therefore ends in a publication, even in a tree with no leaf.
func (e *Engine) onEnd(r *run, from relay.PeerID) {
	if r.phase == ended {
		e.publish(r)
		return
	}
	if r.parent.is(from) && r.phase != keeping && e.cfg.LeafFlood {
		e.endPart(r)
		return
	}
	e.sendEnd(r)
	e.publish(r)
}

// sendEnd reports whether there was anyone to send the signal to.
func (e *Engine) sendEnd(r *run) bool {
	below := r.branches
	if r.phase == keeping {
		below = r.neighbourhood()
	}
	for _, peer := range below {
		e.emit(r, relay.Send, peer, relay.Message{Kind: relay.End})
	}
	return len(below) > 0
}
