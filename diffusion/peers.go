package diffusion

import (
	"slices"

	"github.com/etarelay/etarelay/relay"
)

// usualLinks is btcd's eight outbound links and as many inbound ones.
const usualLinks = 16

// peerTable is the node's links, in order of ID.
type peerTable struct {
	all []relay.Peer

	// ids repeats their IDs, which are faster to search by themselves.
	ids []relay.PeerID

	// outbound and compact count the outbound links, and those of version 2.
	outbound, compact int

	// pace and sides are worked out when first needed after a change. sides holds
	// the places in all of the outbound peers, and then of the inbound ones.
	pace  pace
	sides []int32
}

func (t *peerTable) get(id relay.PeerID) (relay.Peer, bool) {
	if i, ok := slices.BinarySearch(t.ids, id); ok {
		return t.all[i], true
	}
	return relay.Peer{}, false
}

func (t *peerTable) set(peer relay.Peer) {
	if t.all == nil {
		t.all, t.ids = make([]relay.Peer, 0, usualLinks), make([]relay.PeerID, 0, usualLinks)
	}
	t.remove(peer.ID)
	i, _ := slices.BinarySearch(t.ids, peer.ID)
	t.all, t.ids = slices.Insert(t.all, i, peer), slices.Insert(t.ids, i, peer.ID)
	if peer.Outbound {
		t.outbound++
	}
	if peer.Version >= 2 {
		t.compact++
	}
}

func (t *peerTable) remove(id relay.PeerID) {
	t.pace, t.sides = pace{}, t.sides[:0]
	if i, ok := slices.BinarySearch(t.ids, id); ok {
		if t.all[i].Outbound {
			t.outbound--
		}
		if t.all[i].Version >= 2 {
			t.compact--
		}
		t.all, t.ids = slices.Delete(t.all, i, i+1), slices.Delete(t.ids, i, i+1)
	}
}

// places returns where in the table the eligible peers are, or the others.
func (e *Engine) places(eligible bool) []int32 {
	t := &e.peers
	if len(t.sides) == 0 {
		t.sides = slices.Grow(t.sides, len(t.all))
		for _, outbound := range [...]bool{true, false} {
			for i := range t.all {
				if t.all[i].Outbound == outbound {
					t.sides = append(t.sides, int32(i))
				}
			}
		}
	}
	border := t.outbound
	if e.eligible(relay.Peer{}) {
		border = len(t.all)
	}
	if eligible {
		return t.sides[:border]
	}
	return t.sides[border:]
}

// draw appends up to n of the peers in these places that pass the test, uniformly
// at random. It tests only those that it draws.
func (e *Engine) draw(to []relay.PeerID, n int, places []int32, pass func(relay.Peer) bool) []relay.PeerID {
	if n <= 0 {
		return to
	}
	pool := append(make([]int32, 0, 64), places...)
	for left := len(pool); n > 0 && left > 0; left-- {
		i := e.cfg.Rand.IntN(left)
		if p := &e.peers.all[pool[i]]; pass(*p) {
			to, n = append(to, p.ID), n-1
		}
		pool[i] = pool[left-1]
	}
	return to
}

// drawOne draws among the eligible peers.
func (e *Engine) drawOne(pass func(relay.Peer) bool) maybePeer {
	if drawn := e.draw(make([]relay.PeerID, 0, 1), 1, e.places(true), pass); len(drawn) > 0 {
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
