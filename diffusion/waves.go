package diffusion

import (
	"math"

	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/relay"
)

// onSpread is the paper's Algorithm 1: the first spread makes its sender the
// predecessor, and each later one from there goes on to the branches.
func (t *tree) onSpread(from relay.PeerID) {
	switch {
	case t.clock.phase == ended || t.clock.phase == keeping:
	case !t.joined():
		t.parent = engine.Some(from)
		t.node.recovery.awaitTree(t.clock)
	case t.parent.Is(from) && t.waves < t.node.maxWaves():
		t.waves++
		t.chooseBranches(t.parent, t.node.InboundBranches)
		t.wire.sendSpread(t.branches...)
		t.node.recovery.awaitNextWave(t.clock)
	}
}

// maxWaves bounds the waves that a node forwards for one transaction. An honest
// run sends at most two for each step, and then the closing one.
func (n *node) maxWaves() int { return 2*n.depth() + 2 }

// paperWaves keeps the tree balanced at every step, as Algorithm 2 does.
type paperWaves struct{}

// balance grows the new holder's side of the tree until it is the centre.
func (paperWaves) balance(t *tree, step int) {
	t.wire.sendSpread(t.branches...)
	if step > 1 && step+1 <= t.node.depth() {
		t.wire.sendSpread(t.branches...)
	}
}

// stay waits as long as a pass would take, so that the two look alike.
func (paperWaves) stay(t *tree) bool {
	t.clock.awaitLatency()
	return true
}

// complete may add one more level. The model's depth moves in whole steps, and a
// tree that outgrows the network spends bytes on nodes that it has reached already.
func (paperWaves) complete(t *tree) {
	n := t.node
	leaves := math.Pow(float64(n.Eta), float64(n.depth()+1))
	if n.FloodLevels > 0 && n.Rand.Float64() < min(n.ClosingWave, float64(n.model().Nodes)/leaves-1) {
		t.wire.sendSpread(t.neighbourhood()...)
	}
}

func (paperWaves) lag(*node, *engine.Tx) float64 { return 1 }

func (paperWaves) sendEnd(t *tree, to []relay.PeerID) { t.wire.sendEnd(to...) }
