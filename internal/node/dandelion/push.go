package dandelion

import (
	"github.com/etarelay/etarelay/internal/node/wave"
	"github.com/etarelay/etarelay/relay"
)

// Push ends the stem in a tree of pushes, each node of which floods too. It is no
// part of any Dandelion. It is the benchmark's control for what the diffusion's
// token buys, and so has all else that makes the diffusion fast.
type Push struct {
	// Tree returns the tree for the node's picture of the network.
	Tree func() wave.Tree

	// HubLinks is the number of links from which a node announces at once.
	HubLinks int
}

// endStem floods a transaction whose stem ends at this node.
func (e *Engine) endStem(tx relay.TxID, from relay.PeerID) []relay.Action {
	if e.opts.Push == nil {
		return e.fluff(tx)
	}
	return e.push(tx, from, 0, e.opts.Push.Tree().Eta+1)
}

// push sends the transaction to one inbound peer and so many in all, and floods it.
func (e *Engine) push(tx relay.TxID, from relay.PeerID, level, branches int) []relay.Action {
	var actions []relay.Action
	var pools [2][]relay.PeerID
	for _, p := range e.peers {
		if branches > 0 && p.Capable && p.ID != from && e.wants(p.ID, tx) {
			if p.Outbound {
				pools[0] = append(pools[0], p.ID)
			} else {
				pools[1] = append(pools[1], p.ID)
			}
		}
	}
	inboundTurn := e.env.Rand.IntN(max(branches, e.opts.Push.Tree().Eta))
	for turn := range min(branches, len(pools[0])+len(pools[1])) {
		pool := &pools[0]
		if len(*pool) == 0 || turn == inboundTurn && len(pools[1]) > 0 {
			pool = &pools[1]
		}
		i := e.env.Rand.IntN(len(*pool))
		actions = append(actions, relay.Action{
			Op: relay.Send, Peer: (*pool)[i], Message: relay.Message{Tx: tx, Kind: relay.End, Step: relay.Step(level + 1), Full: true},
		})
		(*pool)[i], *pool = (*pool)[len(*pool)-1], (*pool)[:len(*pool)-1]
	}
	actions = append(actions, e.fluff(tx)...)
	actions[len(actions)-1].Prompt = level > 0 && len(e.peers) >= e.opts.Push.HubLinks
	return actions
}
