package diffusion

import (
	"slices"

	"github.com/etarelay/etarelay/internal/node/wave"
	"github.com/etarelay/etarelay/relay"
)

// The paper's waves leave a tree that is balanced about the token's last holder.
// On links of version 2 the token moves first, and that holder then grows the tree
// with a single wave, which is the end signal too. A node thus gets one message,
// not one for each level below it, and no spy sees a wave from the first holder.

// lastWaveRim is how many of the last wave's outer levels flood. The few nodes
// further in wait, to keep the centre hidden.
const lastWaveRim = 4

// compact reports whether a link has version 2's messages.
func (e *Engine) compact(id relay.PeerID) bool {
	if e.peers.compact == len(e.peers.all) {
		return true
	}
	peer, _ := e.peers.get(id)
	return peer.Version >= 2
}

// defersWaves reports whether a holder leaves the tree to the last wave.
func (e *Engine) defersWaves(r *run) bool {
	return e.cfg.LastWave > 0 && e.cfg.FloodLevels > 0 && slices.ContainsFunc(r.neighbourhood(), e.compact)
}

func (e *Engine) tree() wave.Tree {
	return wave.Sized(e.cfg.Eta, e.cfg.LastWave, e.cfg.Model().Nodes, e.cfg.HandOn)
}

// onLastWave handles an end signal that names this node's level.
func (e *Engine) onLastWave(r *run, from relay.PeerID, level int) {
	tree := e.tree()
	if r.phase != ended {
		r.parent = some(from)
		r.cutBranch(from)
		if n := tree.Branches(level, e.cfg.Rand); n > 0 {
			e.chooseBranches(r, r.parent, e.cfg.InboundBranches)
			for len(r.branches) > n {
				r.cutBranch(r.branches[e.cfg.Rand.IntN(len(r.branches))])
			}
			e.sendLastWave(r, r.branches, level+1)
			if len(r.branches) > 0 && tree.Inner(level, lastWaveRim) {
				e.awaitEnd(r)
				return
			}
		}
	}
	e.publish(r)
	// Much of the network may hang from a hub, and have no other way to hear.
	e.out[len(e.out)-1].Prompt = e.cfg.HubLinks > 0 && len(e.peers.all) >= e.cfg.HubLinks
}

// sendLastWave gives peers their level. For one of version 1 it spells that out
// as a wave for each level, and the end signal.
func (e *Engine) sendLastWave(r *run, peers []relay.PeerID, level int) {
	for _, peer := range peers {
		if e.compact(peer) {
			e.send(r, peer, relay.Message{Kind: relay.End, Step: relay.Step(level)})
			continue
		}
		for range 1 + min(e.tree().Below(level), e.maxWaves()) {
			e.sendSpread(r, peer)
		}
		e.emit(r, relay.Send, peer, relay.Message{Kind: relay.End})
	}
}
