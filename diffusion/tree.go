package diffusion

import (
	"slices"

	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/relay"
)

// tree is a node's place in one transaction's tree.
type tree struct {
	node  *node
	wire  *wire
	clock *clock
	treeState
}

type treeState struct {
	// parent is the paper's predecessor. With branches it makes up N_m.
	parent   maybePeer
	branches []relay.PeerID

	growth growth

	// waves counts those that the node has sent on.
	waves int

	// chosen is set once the node has picked its branches, and central once it has
	// held the token.
	chosen, central bool
}

// growth is a way to grow a tree that ends balanced about the token's last holder.
// There are two: [paperWaves] and [onePass].
type growth interface {
	// balance is called when a node becomes the holder at a step.
	balance(t *tree, step int)

	// stay is called when it keeps the token for a step. It reports whether the
	// next step must wait for the timer.
	stay(t *tree) bool

	// complete is called when it has turned out to be the last holder.
	complete(t *tree)

	// sendEnd closes the private phase for some neighbours.
	sendEnd(t *tree, to []relay.PeerID)

	// lag scales the time for which a node waits for the flood.
	lag(n *node, tx *engine.Tx) float64
}

func (t *tree) reset() { t.treeState = treeState{branches: t.branches[:0], growth: paperWaves{}} }

// joined reports whether the node has a place in the tree. If not, it may be the
// source, a relay of the stem, or new to the transaction.
func (t *tree) joined() bool { return t.parent.OK || t.chosen }

// neighbourhood returns N_m, which callers must not change.
func (t *tree) neighbourhood() []relay.PeerID {
	if !t.parent.OK {
		return t.branches
	}
	return append(slices.Clip(t.branches), t.parent.ID)
}

// hangFrom makes a peer the predecessor.
func (t *tree) hangFrom(peer relay.PeerID) {
	t.parent = engine.Some(peer)
	t.cutBranch(peer)
}

// reroot makes the token's next holder the predecessor, and the old predecessor a
// branch. Otherwise the new holder's waves would stop here.
func (t *tree) reroot(holder relay.PeerID) {
	t.cutBranch(holder)
	if t.parent.OK && !slices.Contains(t.branches, t.parent.ID) {
		t.branches = append(t.branches, t.parent.ID)
	}
	t.parent, t.central = engine.Some(holder), true
}

// centre makes this node the token's holder at a step.
func (t *tree) centre(step int) {
	t.central, t.growth = true, t.node.growthFor(t.neighbourhood())
	t.growth.balance(t, step)
}

func (t *tree) cutBranch(peer relay.PeerID) {
	t.branches = slices.DeleteFunc(t.branches, func(b relay.PeerID) bool { return b == peer })
}

// drop forgets a peer that has left, and reports whether it was the predecessor.
func (t *tree) drop(peer relay.PeerID) (orphaned bool) {
	t.cutBranch(peer)
	orphaned = t.parent.Is(peer)
	if orphaned {
		t.parent = maybePeer{}
	}
	return orphaned
}

// chooseBranches picks the node's η branches, or as many as it can have. It
// does so when they are first needed, so that they are peers that are still up.
func (t *tree) chooseBranches(except maybePeer, inbound int) {
	if !t.chosen {
		t.chosen = true
		t.addBranches(except, inbound)
	}
}

// addBranches adds up to η branches, of which about so many are inbound.
func (t *tree) addBranches(except maybePeer, inbound int) {
	had, eta := len(t.branches), t.node.Eta
	take := func(upTo int, from engine.Pool) {
		t.branches = t.node.Peers.Draw(t.branches, had+upTo-len(t.branches), from, t.node.Rand, func(p relay.Peer) bool {
			return p.Capable && !except.Is(p.ID) && !t.parent.Is(p.ID) &&
				!slices.Contains(t.branches, p.ID) && t.wire.tx.WantedBy(p.ID)
		})
	}
	// At least one branch stays outbound, however many spies have dialled in.
	take(min(inbound, eta-1), engine.Others)
	take(eta, engine.Eligible)
	if inbound > 0 {
		take(eta, engine.Others)
	}
}

// end ends the private phase for this node and all that hangs from it. The rim of
// the tree starts the flood. A node further in waits for it, to keep the centre
// hidden.
func (t *tree) end() {
	onRim := !t.central && t.waves < t.node.FloodLevels
	if t.node.FloodLevels == 0 || !t.sendEnd() || onRim {
		t.wire.tx.Publish()
		return
	}
	t.clock.awaitEnd()
}

// onEnd handles the end signal. Where it comes over a link that closes a cycle,
// this node stands in for the leaf that the sender lacks. Every path of the
// signal therefore ends in a publication, even in a tree with no leaf.
func (t *tree) onEnd(from relay.PeerID) {
	switch {
	case t.clock.phase == ended:
		t.wire.tx.Publish()
	case t.parent.Is(from) && t.clock.phase != keeping && t.node.FloodLevels > 0:
		t.end()
	default:
		t.sendEnd()
		t.wire.tx.Publish()
	}
}

// sendEnd reports whether there was anyone to send the signal to.
func (t *tree) sendEnd() bool {
	below := t.branches
	if t.clock.phase == keeping {
		below = t.neighbourhood()
	}
	t.growth.sendEnd(t, below)
	return len(below) > 0
}
