package diffusion

import (
	"slices"

	"github.com/etarelay/etarelay/relay"
)

// Version 1 has only the paper's messages and the end signal. Only a spread can
// carry the transaction, and nothing says who is unreachable. This file spells the
// rest of the protocol in those messages, and reads it back from them.

// sendPreamble sends the spread that must come before a link's first token.
func (w *wire) sendPreamble(to relay.PeerID) {
	if l := w.link(to); l == nil || !l.spoken {
		w.sendSpread(to)
	}
}

// onlyPreamble reports whether all that has put the node in a tree is one spread
// from a peer. Before a stem, that was no invitation.
func (t *tree) onlyPreamble(from relay.PeerID) bool {
	return t.clock.phase == member && t.parent.Is(from) && !t.chosen
}

// spellLastWave sends a wave for each level that is left, and the end signal.
func (w *wire) spellLastWave(to relay.PeerID, level int) {
	for range 1 + min(w.node.lastWave(w.tx).Below(level), w.node.maxWaves()) {
		w.sendSpread(to)
	}
	w.sendEnd(to)
}

// growthFor returns the way in which a holder with these neighbours grows the tree.
// Among peers of version 1 alone, one pass would save nothing.
func (n *node) growthFor(neighbours []relay.PeerID) growth {
	if slices.ContainsFunc(neighbours, n.Peers.Version2) {
		return n.growth
	}
	return paperWaves{}
}

// needsCover reports whether a predecessor is unreachable. Where it cannot say so,
// a fixed share count as such.
func (r *routes) needsCover(from *link) bool {
	if r.node.Peers.Version2(from.peer) {
		return from.unreachable && r.node.InboundShare > 0
	}
	return r.lot(from.peer, chooseCover) < r.node.InboundShare
}
