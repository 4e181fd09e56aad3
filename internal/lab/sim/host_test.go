package sim

import (
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/relay"
)

const trickle = 10 * time.Second

// puppet is an engine that answers a submission with one action on its first guard,
// and keeps a table of its peers.
type puppet struct {
	relay.Engine
	t      *testing.T
	action relay.Action
	peers  map[relay.PeerID]relay.Peer
}

func (p *puppet) PeerUp(_ time.Duration, peer relay.Peer) []relay.Action {
	if known, ok := p.peers[peer.ID]; ok && known.Key != peer.Key {
		p.t.Errorf("%+v took the ID of %+v, which is still up", peer, known)
	}
	p.peers[peer.ID] = peer
	return nil
}

func (p *puppet) PeerDown(_ time.Duration, peer relay.PeerID) []relay.Action {
	delete(p.peers, peer)
	return nil
}

func (p *puppet) guard() (first relay.Peer) {
	for _, peer := range p.peers {
		if peer.Guard != 0 && (first.Guard == 0 || peer.Guard < first.Guard) {
			first = peer
		}
	}
	return first
}

func (p *puppet) Submit(time.Duration, relay.TxID) []relay.Action {
	p.action.Peer = p.guard().ID
	return []relay.Action{p.action}
}

func (p *puppet) Forget(relay.TxID) {}

func smallSpec(attack world.Attack) world.Spec {
	return world.Spec{Topology: world.KOut, Nodes: 100, Degree: 8, Latency: world.LogNormal, Attack: attack, SpyLinks: 4, Spies: 0.3, Adoption: 1}
}

func loadPuppets(t *testing.T, attack world.Attack, action relay.Action) (*Sim, []graph.Node) {
	w, senders := smallSpec(attack).Draw(rand.New(rand.NewPCG(1, 1)))
	s := New(Config{Trickle: trickle, EpochTxs: 100, Protocol: Protocol{New: func(Setup) (relay.Engine, error) {
		return &puppet{t: t, action: action, peers: map[relay.PeerID]relay.Peer{}}, nil
	}}})
	s.Load(w, 1)
	return s, senders
}

func (s *Sim) guardArc(v graph.Node) world.ArcID { return s.arcTo(s.engines[v].(*puppet).guard().ID) }

func TestHandoversReachOnePeerFirstAndBlackHolesSwallowThem(t *testing.T) {
	for op, kind := range map[relay.Op]relay.Kind{relay.Announce: world.Inv, relay.HandOver: world.Unasked} {
		for _, attack := range []world.Attack{world.Passive, world.BlackHole} {
			s, senders := loadPuppets(t, attack, relay.Action{Op: op})
			caught := 0
			for _, source := range senders {
				trace, arc := s.Run(source), s.guardArc(source)
				spied := s.world.Spied(arc)
				// After an inv the next step is the payer's. A pushed transaction stays with its engine.
				swallowed := spied && attack == world.BlackHole
				if trace.Delivered == (swallowed && op == relay.HandOver) || trace.Path.Caught != spied ||
					!swallowed && trace.Origin != s.world.Arcs[arc].To {
					t.Fatalf("op %d, %s, spied %v: delivered %v from %d by %+v", op, attack, spied, trace.Delivered, trace.Origin, trace.Path)
				}
				if !spied {
					continue
				}
				caught++
				onLink := slices.DeleteFunc(slices.Clone(trace.Sightings), func(seen world.Sighting) bool { return seen.Arc != arc })
				first := slices.MinFunc(trace.Sightings, func(a, b world.Sighting) int { return int(a.At - b.At) })
				if first.Arc != arc || first.Kind != kind || op == relay.Announce && len(onLink) != 1 {
					t.Fatalf("op %d, %s: first %+v, and on the guard's link %+v", op, attack, first, onLink)
				}
			}
			if caught == 0 {
				t.Error("no guard was a spy")
			}
		}
	}
}

func TestPromptInvsLeaveTogether(t *testing.T) {
	for _, prompt := range []bool{false, true} {
		s, senders := loadPuppets(t, world.Supernode, relay.Action{Op: relay.Publish, Prompt: prompt})
		sent := map[time.Duration]bool{}
		for _, seen := range s.Run(senders[0]).Sightings {
			if s.world.From(seen.Arc) == senders[0] {
				sent[seen.At-s.world.Arcs[seen.Arc].Latency()] = true
			}
		}
		if (len(sent) == 1) != prompt {
			t.Errorf("prompt %v: invs left at %d times", prompt, len(sent))
		}
	}
}

func TestGatheredInvsLeaveWithinTheirIntervalAndShareHeaders(t *testing.T) {
	const interval = time.Second
	s, senders := loadPuppets(t, world.Supernode, relay.Action{Op: relay.Publish, Prompt: true, Interval: interval})
	var sum time.Duration
	const runs = 200
	for range runs {
		s.Run(senders[0])
		first, end := s.world.Span(senders[0])
		last := slices.Max(slices.DeleteFunc(slices.Clone(s.flood.due[first:end]), func(at micros) bool { return at == never })).duration()
		sum += last
		if last >= interval {
			t.Fatalf("an inv left after %v", last)
		}
	}
	if mean := sum / runs; (mean - interval/2).Abs() > interval/10 {
		t.Errorf("the invs left after a mean of %v", mean)
	}

	busy, entries := tariff{perArc: 0.1}, bill{promptInvs: 100}
	_, alone := busy.total(entries, 0)
	_, gathered := busy.total(entries, interval)
	if alone != 100*(listBytes+entryBytes) || gathered != 100*entryBytes+10*listBytes {
		t.Errorf("100 invs took %d bytes alone, and %d in tens", alone, gathered)
	}
}

func TestGuardsAndKeysLastUntilThePeerLeavesOrRetires(t *testing.T) {
	for _, gap := range []time.Duration{time.Minute, 10 * 24 * time.Hour} {
		s, wallets := loadPuppets(t, world.Supernode, relay.Action{Op: relay.Publish})
		wallets, rng, retired := wallets[:20], rand.New(rand.NewPCG(2, 2)), 0
		for range 20 {
			guards, keys := map[graph.Node]world.Identity{}, map[graph.Node]uint64{}
			for _, v := range wallets {
				s.Run(v)
				guards[v], keys[v] = s.world.Identity(s.world.Arcs[s.guardArc(v)].To), s.engines[v].(*puppet).guard().Key
			}
			s.NextEpoch(smallSpec(world.Supernode).Churn(rng, s.world, 0.02, wallets), gap)
			for _, v := range wallets {
				p := s.engines[v].(*puppet)
				told := slices.SortedFunc(maps.Values(p.peers), func(a, b relay.Peer) int { return int(s.arcTo(a.ID) - s.arcTo(b.ID)) })
				if want := s.peersOf(v, nil); !slices.Equal(told, want) {
					t.Fatalf("node %d knows of %+v, not %+v", v, told, want)
				}
				stayed := s.world.Identity(guards[v].Node) == guards[v]
				switch {
				case !stayed && p.guard().Key == keys[v]:
					t.Fatalf("node %d kept the key of a guard that left", v)
				case stayed && p.guard().Key != keys[v]:
					retired++
				}
			}
		}
		if (retired > 0) != (gap > time.Hour) {
			t.Errorf("with payments %v apart, %d guards retired", gap, retired)
		}
	}
}

// firstRelay returns the second node to hold a source's transaction.
func firstRelay(s *Sim, source graph.Node) graph.Node { return s.Run(source).Holders[1] }

func TestEpochsTurnForDandelionAndNotForGuards(t *testing.T) {
	dandelion, senders := load(t, DandelionPP, smallSpec(world.Passive))
	eta, _ := load(t, Eta, smallSpec(world.Passive))
	first := map[graph.Node]graph.Node{}
	for _, v := range senders {
		first[v] = firstRelay(dandelion, v)
		if again, guard := firstRelay(dandelion, v), firstRelay(eta, v); again != first[v] || guard != first[v] {
			t.Fatalf("node %d sent to %d and then %d, and under eta to %d", v, first[v], again, guard)
		}
	}
	for s, wantSame := range map[*Sim]float64{dandelion: 1.0 / 8, eta: 1} {
		s.NextEpoch(s.world, time.Hour)
		same := 0.0
		for _, v := range senders {
			if firstRelay(s, v) == first[v] {
				same++
			}
		}
		same /= float64(len(senders))
		if math.Abs(same-wantSame) > 0.12 {
			t.Errorf("%s kept %v of its first relays", s.cfg.Protocol.Name, same)
		}
	}
}

func TestRateSharesHeadersAsRealListsDo(t *testing.T) {
	// Poisson arrivals go into one real inv at each tick that has any.
	for _, perTick := range []float64{0.3, 3, 70} {
		rng := rand.New(rand.NewPCG(1, 1))
		var bytes, entries int
		for range 5000 {
			inv := wire.NewMsgInv()
			for at := rng.ExpFloat64(); at < perTick; at += rng.ExpFloat64() {
				inv.InvList = append(inv.InvList, &wire.InvVect{})
			}
			if len(inv.InvList) > 0 {
				n, err := wire.WriteMessageN(io.Discard, inv, wire.ProtocolVersion, wire.MainNet)
				if err != nil {
					t.Fatal(err)
				}
				bytes, entries = bytes+n, entries+len(inv.InvList)
			}
		}
		s, _ := loadPuppets(t, world.Passive, relay.Action{})
		s.cfg.Rate = perTick / trickle.Seconds()
		s.setRate()
		if want := float64(bytes) / float64(entries); math.Abs(s.tariff.inv[stockBtcd]-want) > 0.5 {
			t.Errorf("at %v a tick an entry costs %v bytes, not %v", perTick, s.tariff.inv[stockBtcd], want)
		}
	}
}
