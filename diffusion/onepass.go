package diffusion

import (
	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/internal/node/wave"
	"github.com/etarelay/etarelay/relay"
)

// onePass lets the token move first. Its last holder then grows the tree with a
// single wave, which is the end signal too. A node thus gets one message, not one
// for each level below it, and no spy sees a wave from the first holder.
type onePass struct{}

func (onePass) balance(*tree, int) {}
func (onePass) stay(*tree) bool    { return false }
func (onePass) complete(*tree)     {}

func (onePass) sendEnd(t *tree, to []relay.PeerID) { t.wire.sendLastWave(to, 1) }

// lag is the part of the usual wait for the flood that is left, since the rim announces promptly.
func (onePass) lag(n *node, tx *engine.Tx) float64 {
	if n.HubLinks != 1 {
		return 1
	}
	return n.lastWave(tx).Lag(n.links().version2 / float64(max(n.model().Degree, 1)))
}

func (n *node) lastWave(tx *engine.Tx) wave.Tree {
	return wave.Sized(n.Eta, n.WaveWidth, n.LastWave*wave.Share(tx.Size()), n.model().Nodes, n.HandOn)
}

// onLastWave handles an end signal that names this node's level.
func (t *tree) onLastWave(from relay.PeerID, level int) {
	shape := t.node.lastWave(t.wire.tx)
	if t.clock.phase != ended {
		t.hangFrom(from)
		if n := shape.Branches(level, t.node.Rand); n > 0 {
			t.chooseBranches(t.parent, t.node.InboundBranches)
			for range (n - 1) / shape.Eta {
				t.addBranches(t.parent, t.node.InboundBranches)
			}
			for len(t.branches) > n {
				t.cutBranch(t.branches[t.node.Rand.IntN(len(t.branches))])
			}
			t.wire.sendLastWave(t.branches, level+1)
			if len(t.branches) > 0 && shape.Inner(level) {
				t.clock.awaitEnd()
				return
			}
		}
	}
	// An inv is far smaller than the transaction, so it is the cheaper way to reach
	// nodes that may have it already.
	if shape.Prompt() && t.node.HubLinks > 0 && len(t.node.Peers.All()) >= t.node.HubLinks {
		t.wire.tx.PublishPromptly(t.node.RimTrickle)
	} else {
		t.wire.tx.Publish()
	}
}
