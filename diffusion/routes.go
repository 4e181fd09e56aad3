package diffusion

import (
	"maps"
	"time"

	"github.com/etarelay/etarelay/relay"
)

// routes is the hidden start's routing for one epoch. It stays fixed because
// fresh routes would let an observer intersect a wallet's linked transactions.
type routes struct {
	expires time.Duration
	handsOn bool

	// patience is the random part of the hidden start's time-out, in units of its
	// mean. Were it drawn afresh, each node on a wallet's path would fire in turn.
	patience float64

	// relays are the two pinned peers. Own transactions take the first.
	relays [2]maybePeer

	next map[relay.PeerID]route
	load [2]int
}

// route is where one predecessor's tokens go: to an inbound peer if it has one,
// or else to the relay in the slot.
type route struct {
	slot    int
	inbound maybePeer
}

// drop forgets a peer that left. The other routes stay as they are, so that no
// peer can force a new draw of them by leaving.
func (rs *routes) drop(peer relay.PeerID) {
	for i, pinned := range rs.relays {
		if pinned.is(peer) {
			rs.relays[i] = maybePeer{}
		}
	}
	maps.DeleteFunc(rs.next, func(from relay.PeerID, to route) bool {
		gone := from == peer || to.inbound.is(peer)
		if gone {
			rs.load[to.slot]--
		}
		return gone
	})
}

// refreshRoutes starts a new epoch when the last one is over. Epochs vary in
// length, so that an observer cannot tell when one begins.
func (e *Engine) refreshRoutes() {
	if e.cfg.HandOn == 0 || e.now < e.routes.expires {
		return
	}
	e.routes = routes{}
	e.pinRelays()
	e.routes.handsOn = e.cfg.Rand.Float64() < e.cfg.HandOn
	e.routes.patience = e.cfg.Rand.ExpFloat64()
	e.routes.expires = e.now + time.Duration(float64(e.cfg.Epoch)*(0.5+e.cfg.Rand.Float64()))
}

// pinRelays fills the slots that are empty or hold a peer that no longer
// qualifies, such as an inbound stand-in once there is an outbound link.
func (e *Engine) pinRelays() {
	qualifies := func(p relay.Peer) bool { return e.eligible(p) && (p.Capable || e.cfg.BlindRelays) }
	relays := &e.routes.relays
	for i, pinned := range relays {
		if p, up := e.peers.get(pinned.id); !pinned.ok || !up || !qualifies(p) {
			relays[i] = e.drawOne(func(p relay.Peer) bool { return qualifies(p) && !relays[1-i].is(p.ID) })
		}
	}
}

// routeOf maps a predecessor to the relay with fewer predecessors.
func (e *Engine) routeOf(from relay.PeerID) route {
	rs := &e.routes
	if to, ok := rs.next[from]; ok {
		return to
	}
	var to route
	if rs.load[1] < rs.load[0] || rs.load[1] == rs.load[0] && e.cfg.Rand.IntN(2) == 1 {
		to.slot = 1
	}
	inbound := len(e.peers.all) - e.peers.outbound
	crowded := float64(inbound) >= e.cfg.InboundCrowd*float64(e.peers.outbound)
	if crowded && e.cfg.Rand.Float64() < e.cfg.InboundShare {
		to.inbound = e.drawOne(func(p relay.Peer) bool { return !p.Outbound && p.Capable && p.ID != from })
	}
	if rs.next == nil {
		rs.next = map[relay.PeerID]route{}
	}
	rs.next[from] = to
	rs.load[to.slot]++
	return to
}

// nextHop returns the peer to which r's hidden start goes on. Own and relayed
// transactions fall back in the same way, so no choice gives the source away.
func (e *Engine) nextHop(r *run) maybePeer {
	e.pinRelays()
	var to route
	if r.cameFrom.ok {
		to = e.routeOf(r.cameFrom.id)
	}
	for _, hop := range [...]maybePeer{to.inbound, e.routes.relays[to.slot], e.routes.relays[1-to.slot]} {
		if hop.ok && hop != r.cameFrom && e.wants(hop.id, r) {
			return hop
		}
	}
	return e.drawOne(func(p relay.Peer) bool { return e.usable(p, r) && !r.cameFrom.is(p.ID) })
}
