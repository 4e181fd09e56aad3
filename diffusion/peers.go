package diffusion

import (
	"cmp"
	"slices"

	"github.com/etarelay/etarelay/relay"
)

// peerTable is the node's links, in order of ID.
type peerTable struct {
	all      []relay.Peer
	outbound int

	// pace is worked out when first needed after a change.
	pace pace
}

func (t *peerTable) find(id relay.PeerID) (int, bool) {
	return slices.BinarySearchFunc(t.all, id, func(p relay.Peer, id relay.PeerID) int { return cmp.Compare(p.ID, id) })
}

func (t *peerTable) get(id relay.PeerID) (relay.Peer, bool) {
	if i, ok := t.find(id); ok {
		return t.all[i], true
	}
	return relay.Peer{}, false
}

func (t *peerTable) set(peer relay.Peer) {
	t.remove(peer.ID)
	i, _ := t.find(peer.ID)
	t.all = slices.Insert(t.all, i, peer)
	if peer.Outbound {
		t.outbound++
	}
}

func (t *peerTable) remove(id relay.PeerID) {
	t.pace = pace{}
	if i, ok := t.find(id); ok {
		if t.all[i].Outbound {
			t.outbound--
		}
		t.all = slices.Delete(t.all, i, i+1)
	}
}

// draw appends up to n of the peers that pass the test, uniformly at random.
func (e *Engine) draw(to []relay.PeerID, n int, pass func(relay.Peer) bool) []relay.PeerID {
	if n <= 0 {
		return to
	}
	pool := make([]relay.PeerID, 0, 32)
	for _, p := range e.peers.all {
		if pass(p) {
			pool = append(pool, p.ID)
		}
	}
	for i := range min(n, len(pool)) {
		j := i + e.cfg.Rand.IntN(len(pool)-i)
		to, pool[j] = append(to, pool[j]), pool[i]
	}
	return to
}

func (e *Engine) drawOne(pass func(relay.Peer) bool) maybePeer {
	if drawn := e.draw(make([]relay.PeerID, 0, 1), 1, pass); len(drawn) > 0 {
		return some(drawn[0])
	}
	return maybePeer{}
}

// eligible reports whether the node chooses among peers like this one.
func (e *Engine) eligible(p relay.Peer) bool {
	return p.Outbound || !e.cfg.OutboundOnly || e.peers.outbound == 0
}

func (e *Engine) wants(peer relay.PeerID, r *run) bool {
	return e.cfg.Wants == nil || e.cfg.Wants(peer, r.tx)
}

// usable reports whether a peer may be chosen for private messages about r.
func (e *Engine) usable(p relay.Peer, r *run) bool {
	return p.Capable && e.eligible(p) && e.wants(p.ID, r)
}

func (e *Engine) hasCapablePeer(r *run) bool {
	return slices.ContainsFunc(e.peers.all, func(p relay.Peer) bool { return e.usable(p, r) })
}
