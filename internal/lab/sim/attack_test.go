package sim

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

func TestInvBlockDeafensBtcdDelaysCoreAndSparesPatchedNodes(t *testing.T) {
	median := func(name Name, block world.Tactic) time.Duration {
		s, senders := load(t, name, smallSpec("supernode+invblock"))
		s.cfg.Plan.Block = block
		s.Load(s.world, 1)
		var times []time.Duration
		for _, source := range senders[:21] {
			trace := s.Run(source)
			times = append(times, trace.T90)
			if !trace.Delivered && name != Flood {
				t.Errorf("%s lost a transaction", name)
			}
		}
		slices.Sort(times)
		return times[len(times)/2]
	}
	if got := median(Flood, world.BlockAll); got != world.Never {
		t.Errorf("stock btcd took %v", got)
	}
	if got := median("core", world.BlockAll); got < time.Minute || got == world.Never {
		t.Errorf("Core took %v", got)
	}
	// The spies' own relay is missing too.
	if free, blocked := median(DandelionPP, ""), median(DandelionPP, world.BlockAll); blocked < free || blocked > free+trickle {
		t.Errorf("patched nodes took %v, and %v without the attack", blocked, free)
	}
}

func TestPosingSpiesGetInvsAndNoPrivateMessage(t *testing.T) {
	for tactic, wantPrivate := range map[world.Tactic]bool{
		world.HideNowhere: true, world.HideEverywhere: false, world.HideAmongAdopters: false, world.HideAmongStock: true,
	} {
		s, senders := load(t, Eta, smallSpec(world.Pose))
		s.cfg.Plan.Pose = tactic
		private := false
		for _, source := range senders[:20] {
			trace := s.Run(source)
			private = private || slices.ContainsFunc(trace.Sightings, func(seen world.Sighting) bool { return seen.Kind != world.Inv && seen.Kind != world.Call })
			if !trace.Delivered {
				t.Errorf("%s: a transaction was lost", tactic)
			}
		}
		if private != wantPrivate {
			t.Errorf("%s: the spies got private messages: %v", tactic, private)
		}
	}
}

// quitter gives up on its own transaction at once.
type quitter struct{ puppet }

func (*quitter) Submit(time.Duration, relay.TxID) []relay.Action {
	return []relay.Action{{Op: relay.TimedOut}, {Op: relay.Publish}}
}

// teller announces its own transaction to its first peer, and then gives up.
type teller struct{ puppet }

func (e *teller) Submit(now time.Duration, _ relay.TxID) []relay.Action {
	peer := slices.Min(slices.Collect(maps.Keys(e.peers)))
	return []relay.Action{{Op: relay.Announce, Peer: peer}, {Op: relay.SetTimer, At: now + 3*trickle}}
}

func (*teller) Wake(time.Duration, relay.TxID) []relay.Action {
	return []relay.Action{{Op: relay.TimedOut}, {Op: relay.Publish}}
}

func TestAPeerThatFetchesLeavesAPaymentToTheNextBlock(t *testing.T) {
	// Nothing comes back through Core nodes that have no other peer.
	g := &graph.Graph{Nodes: 4, Edges: []graph.Edge{{Dialer: 0, Listener: 1}, {Dialer: 0, Listener: 2}, {Dialer: 0, Listener: 3}}}
	s, _ := load(t, Flood, world.Spec{Topology: world.Given, Graph: g, Nodes: 4, Attack: world.Passive, Adoption: 1, Stock: world.Core})
	clear(s.world.Roles[1:])
	s.cfg.Protocol.New = func(Setup) (relay.Engine, error) {
		return &teller{puppet{t: t, peers: map[relay.PeerID]relay.Peer{}}}, nil
	}
	s.Load(s.world, 1)
	s.Run(0)
	first, end := s.world.Span(0)
	told := slices.Sorted(slices.Values(s.flood.due[first:end]))
	if told[0].duration() > trickle || told[1].duration() < blockTime.duration() || told[2].duration() > blockTime.duration()+trickle || s.publicHonest != 4 {
		t.Errorf("its peers were told after %v µs, and %d nodes have it", told, s.publicHonest)
	}
}

func TestASourceThatGivesUpTellsInboundPeersLast(t *testing.T) {
	// The source, 1, dials 0. Node 2 listens to it, and 3 is behind 2.
	g := &graph.Graph{Nodes: 4, Edges: []graph.Edge{{Dialer: 1, Listener: 0}, {Dialer: 2, Listener: 1}, {Dialer: 3, Listener: 2}}}
	for _, c := range []struct {
		name        string
		edges       []graph.Edge
		blackHole   bool
		least, most time.Duration
	}{
		{"its outbound peer floods", append(slices.Clip(g.Edges), graph.Edge{Dialer: 3, Listener: 0}), false, ladder.Limit(trickle), ladder.Limit(trickle) + 4*trickle},
		{"its outbound peer only fetches", g.Edges, true, ladder.FloodAfter * blockTime.duration(), ladder.FloodAfter*blockTime.duration() + trickle},
		{"it has no outbound peer", append(slices.Clip(g.Edges[1:]), graph.Edge{Dialer: 0, Listener: 1}), false, 2 * trickle, 11 * trickle},
	} {
		s, _ := load(t, Flood, world.Spec{Topology: world.Given, Graph: &graph.Graph{Nodes: 4, Edges: c.edges}, Nodes: 4, Attack: world.Passive, Adoption: 1})
		s.world.Roles[0].Spy, s.world.BlackHole = c.blackHole, c.blackHole
		s.cfg.Protocol.New = func(Setup) (relay.Engine, error) {
			return &quitter{puppet{t: t, peers: map[relay.PeerID]relay.Peer{}}}, nil
		}
		s.Load(s.world, 1)
		s.Run(1)
		toListener := world.ArcID(slices.IndexFunc(s.world.Arcs, func(a world.Arc) bool { return a.To == 2 && s.world.Arcs[a.Back].To == 1 }))
		wantOrigin := graph.Node(1)
		if len(c.edges) > len(g.Edges) {
			wantOrigin = 0
		}
		if told := s.flood.due[toListener].duration(); s.trace.Origin != wantOrigin || told < c.least || told > c.most+trickle {
			t.Errorf("%s: the flood began at %d, and the listener's turn came after %v", c.name, s.trace.Origin, told)
		}
	}
}
