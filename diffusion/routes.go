package diffusion

import (
	"math"
	"time"

	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// routes is the stem's routing. Every choice in it follows from a
// neighbour's key, and so lasts as long as that does: fresh choices would let an
// observer intersect a wallet's transactions. Where the host gives no keys, they
// last for an epoch.
type routes struct {
	node    *node
	expires time.Duration

	// order is the epoch's, and handovers one that no epoch changes.
	order, handovers ladder.Order

	// relays are the two pinned peers. Own transactions take the first.
	relays [2]maybePeer
}

func newRoutes(n *node) routes { return routes{node: n, handovers: ladder.Order(n.Rand.Uint64())} }

// refresh starts a new epoch when the last one is over. Epochs vary in length, so
// that an observer cannot tell when one begins.
func (r *routes) refresh() {
	if n := r.node; n.Now >= r.expires {
		r.order, r.relays = ladder.Order(n.Rand.Uint64()), [2]maybePeer{}
		r.expires = n.Now + time.Duration(float64(n.Epoch)*(0.5+n.Rand.Float64()))
	}
}

// choice names one of the things that a key decides.
type choice uint64

const (
	chooseCoin choice = iota
	choosePatience
	chooseCover
)

// lot returns the number in [0, 1) that a neighbour's key gives for a choice.
func (r *routes) lot(peer relay.PeerID, c choice) float64 {
	return float64(ladder.Mix(r.key(peer), uint64(c))>>11) / (1 << 53)
}

func (r *routes) key(id relay.PeerID) uint64 {
	peer, _ := r.node.Peers.Get(id)
	return r.order.Key(peer)
}

// handsOn is the coin for a predecessor's stems. Were it one for the whole
// node, a node that never hands on would be known to send only its own.
func (r *routes) handsOn(from relay.PeerID) bool { return r.lot(from, chooseCoin) < r.node.HandOn }

// patience is an exponential wait of mean 1. Were it drawn afresh, each node on a
// wallet's path would time out first in turn.
func (r *routes) patience(neighbour relay.PeerID) float64 {
	return -math.Log(1 - r.lot(neighbour, choosePatience))
}

// hops returns the next hops for a predecessor's stems, best first. An own
// transaction has no predecessor.
func (r *routes) hops(from *link) [3]maybePeer {
	r.pinRelays()
	first, second := r.relays[0], r.relays[1]
	if from == nil {
		return [...]maybePeer{first, second, {}}
	}
	if first.OK && second.OK && r.affinity(from.peer, second.ID) > r.affinity(from.peer, first.ID) {
		first, second = second, first
	}
	return [...]maybePeer{r.coverFor(from), first, second}
}

// pinRelays takes the first two peers in the node's order. Without guards or keys
// it keeps those it has, so that no peer can force a new draw by coming or going.
func (r *routes) pinRelays() {
	peers, blind := &r.node.Peers, r.node.BlindRelays && !r.node.sparse()
	for i, pinned := range &r.relays {
		qualifies := func(p relay.Peer) bool {
			taken := r.relays[1-i].Is(p.ID) && (i == 1 || !lasts(p))
			return peers.Eligible(p) && (p.Capable || blind) && !taken
		}
		first, found := r.order.First(peers.All(), qualifies)
		if p, up := peers.Get(pinned.ID); !pinned.OK || !up || !qualifies(p) || lasts(first) {
			r.relays[i] = maybePeer{ID: first.ID, OK: found}
		}
	}
}

func lasts(p relay.Peer) bool { return p.Guard != 0 || p.Key != 0 }

// affinity is highest for the peer that a predecessor is routed to. A peer that
// comes or goes thus changes no route but its own.
func (r *routes) affinity(from, to relay.PeerID) uint64 { return ladder.Mix(r.key(from), r.key(to)) }

// coverFor returns the inbound peer to which a predecessor's tokens go, if any.
// Spies can make any node look crowded, but cannot make it look unreachable. So
// only the tokens of unreachable nodes go inbound, as cover for one another.
func (r *routes) coverFor(from *link) (to maybePeer) {
	n := r.node
	if !r.needsCover(from) || float64(n.Peers.Inbound()) < n.InboundCrowd*float64(max(n.Peers.Outbound(), n.model().Degree)) {
		return to
	}
	var best uint64
	for _, p := range n.Peers.All() {
		if !p.Outbound && p.Capable && p.ID != from.peer {
			if a := r.affinity(from.peer, p.ID); a >= best {
				to, best = engine.Some(p.ID), a
			}
		}
	}
	return to
}

// fewestNodes is the size of network below which too many stems meet
// themselves to leave them all to the time-out.
const fewestNodes = 500

// ignoresCycles reports whether a stem that meets itself is left to the
// time-out. Were it sent on a link again, a spy that knows the lasting routes could
// replay a token along them and see where it had been before.
func (r *routes) ignoresCycles(next relay.Peer) bool {
	return lasts(next) && r.node.model().Nodes >= fewestNodes
}
