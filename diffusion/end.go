package diffusion

import (
	"math"

	"github.com/etarelay/etarelay/relay"
)

// finish is the last holder's switch to flooding.
func (e *Engine) finish(r *run) {
	if !r.deferred && e.cfg.FloodLevels > 0 && e.cfg.Rand.Float64() < e.closingChance() {
		e.sendWave(r, r.neighbourhood())
	}
	e.endPart(r)
}

// closingChance is the chance of one more level. The model's depth moves in whole
// steps, and a tree that outgrows the network spends bytes on nodes that it has
// reached already.
func (e *Engine) closingChance() float64 {
	leaves := math.Pow(float64(e.cfg.Eta), float64(e.depth()+1))
	return min(e.cfg.ClosingWave, float64(e.cfg.Model().Nodes)/leaves-1)
}

// endPart ends the private phase for this node and all that hangs from it. The
// rim of the tree starts the flood. A node further in waits for it, to keep the
// centre hidden.
func (e *Engine) endPart(r *run) {
	onRim := r.step == 0 && r.waves < e.cfg.FloodLevels
	if e.cfg.FloodLevels == 0 || !e.sendEnd(r) || onRim {
		e.publish(r)
		return
	}
	e.awaitEnd(r)
}

// awaitEnd makes a node that has sent the end signal wait for the flood.
func (e *Engine) awaitEnd(r *run) {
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
	if r.parent.is(from) && r.phase != keeping && e.cfg.FloodLevels > 0 {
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
	if r.deferred {
		e.sendLastWave(r, below, 1)
		return len(below) > 0
	}
	for _, peer := range below {
		e.emit(r, relay.Send, peer, relay.Message{Kind: relay.End})
	}
	return len(below) > 0
}
