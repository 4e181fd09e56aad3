package dandelion

import (
	"slices"

	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/internal/node/wave"
	"github.com/etarelay/etarelay/relay"
)

// Push ends the stem in a tree of pushes, whose rim floods. It is no part of any
// Dandelion. It is the benchmark's control for what the diffusion's token buys, and
// so has the diffusion's last wave. It needs an embargo.
type Push struct {
	// Tree returns the tree for the node's picture of the network.
	Tree func() wave.Tree

	// RimTrickle is the share of the trickle interval at which the rim announces.
	RimTrickle float64
}

// endStem floods a transaction whose stem ends at this node.
func (e *Engine) endStem(r *run, from engine.MaybePeer) {
	if e.opts.Push == nil {
		r.tx.Publish()
		return
	}
	e.push(r, from, 0)
}

// push plays the part of a node at a level of the tree. The centre's is zero.
func (e *Engine) push(r *run, from engine.MaybePeer, level int) {
	tree := e.opts.Push.Tree()
	if r.phase != pushed {
		branches := e.drawBranches(r, from, tree, level)
		for _, peer := range branches {
			r.tx.Send(peer, relay.Message{Kind: relay.End, Step: relay.Step(level + 1), Full: true})
		}
		if len(branches) > 0 && tree.Inner(level) {
			r.phase = pushed
			r.tx.SetTimer(e.node.Now + e.opts.Embargo(e.node.Rand, e.node.Trickle, e.node.Peers.All(), false))
			return
		}
	}
	if tree.Prompt() {
		r.tx.PublishPromptly(e.opts.Push.RimTrickle)
	} else {
		r.tx.Publish()
	}
}

// drawBranches draws outbound peers, but for one inbound peer in each η.
func (e *Engine) drawBranches(r *run, from engine.MaybePeer, tree wave.Tree, level int) (branches []relay.PeerID) {
	n := tree.Eta + 1
	if level > 0 {
		n = tree.Branches(level, e.node.Rand)
	}
	take := func(upTo int, pool engine.Pool) {
		branches = e.node.Peers.Draw(branches, upTo-len(branches), pool, e.node.Rand, func(p relay.Peer) bool {
			return p.Capable && !from.Is(p.ID) && !slices.Contains(branches, p.ID) && r.tx.WantedBy(p.ID)
		})
	}
	if level > 0 {
		take((n+e.node.Rand.IntN(tree.Eta))/tree.Eta, engine.Others)
	}
	take(n, engine.Eligible)
	take(n, engine.Others)
	return branches
}
