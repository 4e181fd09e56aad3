package sim

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/internal/node/guard"
	"github.com/etarelay/etarelay/relay"
)

// guards is a node's list with the random source that fills it.
type guards struct {
	list guard.List[world.Identity]
	rng  *rand.Rand
}

// engage returns a node's engine. Engines are made when first needed, since in a
// large network most nodes only flood.
func (s *Sim) engage(v graph.Node) relay.Engine {
	if !s.nodes[v].engaged {
		s.nodes[v].engaged = true
		s.engaged = append(s.engaged, v)
	}
	return s.engineOf(v)
}

func (s *Sim) engineOf(v graph.Node) relay.Engine {
	if s.engines[v] == nil {
		s.makeEngine(v, s.luck(v))
	}
	return s.engines[v]
}

func (s *Sim) makeEngine(v graph.Node, random rand.Source) {
	setup := s.cfg.setup(random)
	setup.Wants = func(peer relay.PeerID, tx relay.TxID) bool { return s.wants(v, peer, tx) }
	engine, err := s.cfg.Protocol.New(setup)
	if err != nil {
		panic("sim: a protocol was not validated: " + err.Error())
	}
	s.engines[v] = engine
	if s.guards[v].rng == nil {
		s.updateGuards(v, 0)
	}
	for id, end := s.world.Span(v); id < end; id++ {
		engine.PeerUp(s.start, s.peer(v, id))
	}
}

// keepsAllEngines is the size up to which memory is no concern.
const keepsAllEngines = 50_000

// receive hands a message to a node's engine. A tree gives most nodes one, and those
// would fill a large world's memory. So there an engine that an end signal has brought
// about lasts only as long as its part: it makes no choice that should last.
func (s *Sim) receive(now micros, v graph.Node, from relay.PeerID, msg relay.Message) {
	if s.engines[v] == nil && msg.Kind == relay.End && s.world.Nodes() > s.keepsEngines {
		before := s.guards[v]
		s.makeEngine(v, s.rng)
		s.guards[v], s.nodes[v].passing = before, true
	}
	s.carryOut(now, v, s.engage(v).Receive(s.clock(now), from, msg))
}

// luck is a node's random source. Every protocol gets the same one, and so the
// same first relay. That takes noise out of the differences between them.
func (s *Sim) luck(v graph.Node) rand.Source {
	return rand.NewPCG(s.seed, pack(s.world.Identity(v)))
}

func pack(id world.Identity) uint64 { return uint64(id.Joined)<<32 | uint64(id.Node) }

// preceded is a random source with one number put before it.
type preceded struct {
	first uint64
	used  bool
	rest  rand.Source
}

func (p *preceded) Uint64() uint64 {
	if !p.used {
		p.used = true
		return p.first
	}
	return p.rest.Uint64()
}

// mix is the finaliser of SplitMix64 (Steele, Lea and Flood).
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

func (s *Sim) secret(v graph.Node) uint64 { return mix(s.seed + mix(pack(s.world.Identity(v))+1)) }

// peer describes the far end of one of v's arcs to v's engine.
func (s *Sim) peer(v graph.Node, id world.ArcID) relay.Peer {
	a := &s.world.Arcs[id]
	far := s.world.Identity(a.To)
	p := relay.Peer{
		ID: s.peerOn(id), Outbound: a.Outbound, Capable: s.claimsSupport(v, a.To), Latency: a.Latency(),
		Key: max(mix(s.secret(v)^pack(far)), 1),
	}
	if p.Capable {
		p.Version = etawire.Version3
	}
	if a.Outbound && !a.Tap {
		p.Guard = s.guards[v].list.Rank(far)
	}
	return p
}

// claimsSupport reports whether a peer tells v that it runs the protocol. A spy that
// poses as a stock node sends v no private message either.
func (s *Sim) claimsSupport(v, peer graph.Node) bool {
	own, far := s.world.Roles[v], s.world.Roles[peer]
	switch {
	case !far.Capable || own.Spy == far.Spy:
		return far.Capable
	case own.Spy:
		return !s.cfg.Plan.HidesFrom(s.world, peer)
	}
	return !s.cfg.Plan.HidesFrom(s.world, v)
}

func (s *Sim) updateGuards(v graph.Node, elapsed time.Duration) {
	g := &s.guards[v]
	if g.rng == nil {
		// A list draws a lifetime before its first guard. This makes that guard the
		// peer that an engine without guards draws as its first relay.
		g.rng = rand.New(&preceded{first: mix(s.secret(v)), rest: s.luck(v)})
	}
	s.outbound = s.outbound[:0]
	for _, a := range s.world.ArcsOf(v) {
		if a.Outbound && !a.Tap {
			s.outbound = append(s.outbound, s.world.Identity(a.To))
		}
	}
	g.list = g.list.Expire(s.date).Update(s.date, elapsed, s.outbound, g.rng)
}

// FirstGuards returns the first two of a node's guards that are up, or as many as
// there are.
func (s *Sim) FirstGuards(v graph.Node) (first []graph.Node) {
	if s.guards[v].rng == nil {
		s.updateGuards(v, 0)
	}
	for _, g := range s.guards[v].list {
		if len(first) < 2 && s.world.Identity(g.Peer.Node) == g.Peer {
			first = append(first, g.Peer.Node)
		}
	}
	return first
}

// NextEpoch lets every engine's epoch run out, and moves on to a world that is the
// present one or follows from it by churn. The guards age by gap.
func (s *Sim) NextEpoch(next *world.World, gap time.Duration) {
	if s.cfg.Protocol.New != nil {
		s.changePeers(next, gap)
	}
	s.world = next
	if s.flood.world != next {
		s.loadFlood()
	}
}

func (s *Sim) changePeers(next *world.World, gap time.Duration) {
	last, date := s.world, s.date
	s.start += 2 * s.cfg.epochLength()
	var was, is []relay.Peer
	for v := range graph.Node(last.Nodes()) {
		s.world, s.date = last, date
		if s.guards[v].rng == nil {
			// A list ages whether or not the node has had anything to relay.
			s.updateGuards(v, 0)
		}
		s.date = date.Add(gap)
		if last.Identity(v) != next.Identity(v) {
			s.engines[v], s.guards[v] = nil, guards{}
			continue
		}
		if s.steady(v, next) {
			continue
		}
		was = s.peersOf(v, was[:0])
		s.world = next
		s.updateGuards(v, gap)
		is = s.peersOf(v, is[:0])
		if s.engines[v] == nil {
			continue
		}
		for _, p := range was {
			if !slices.ContainsFunc(is, func(q relay.Peer) bool { return q.ID == p.ID && q.Key == p.Key }) {
				s.engines[v].PeerDown(s.start, p.ID)
			}
		}
		for _, p := range is {
			if !slices.Contains(was, p) {
				s.engines[v].PeerUp(s.start, p)
			}
		}
	}
}

// steady reports whether v keeps its peers in the next world, and none of its
// guards is missed or due to retire. That spares most nodes an update.
func (s *Sim) steady(v graph.Node, next *world.World) bool {
	last := s.world
	return !slices.ContainsFunc(s.guards[v].list, func(g guard.Guard[world.Identity]) bool {
		return g.Absence > 0 || !s.date.Before(g.Expires)
	}) && (last == next || slices.EqualFunc(last.ArcsOf(v), next.ArcsOf(v), func(a, b world.Arc) bool {
		return last.Identity(a.To) == next.Identity(b.To) && last.Link(a.Back) == next.Link(b.Back)
	}))
}

func (s *Sim) peersOf(v graph.Node, peers []relay.Peer) []relay.Peer {
	for id, end := s.world.Span(v); id < end; id++ {
		peers = append(peers, s.peer(v, id))
	}
	return peers
}
