package world

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

func spec() Spec {
	return Spec{Topology: KOut, Nodes: 1000, Degree: 8, Latency: LogNormal, Attack: Passive, SpyLinks: 4, Spies: 0.1, Adoption: 1}
}

func TestRolesAndTaps(t *testing.T) {
	s := spec()
	s.Attack, s.Adoption, s.Unreachable = Supernode, 0.5, 0.8
	w, senders := s.Draw(rand.New(rand.NewPCG(1, 1)))
	spies, unreachable := 0, 0
	for v, role := range w.Roles {
		taps, inbound := 0, 0
		for id, end := w.Span(graph.Node(v)); id < end; id++ {
			a := w.Arcs[id]
			if back := w.Arcs[a.Back]; w.From(id) != graph.Node(v) || back.Back != id || back.Outbound == a.Outbound || back.Micros != a.Micros {
				t.Fatalf("arc %+v has the back arc %+v", a, back)
			}
			if !a.Outbound {
				inbound++
			}
			if a.Tap && w.Spied(id) {
				taps++
			}
		}
		if role.Spy {
			spies++
		}
		if role.Unreachable {
			unreachable++
		}
		if role.Unreachable && inbound > 0 || (taps == 4) != (!role.Spy && !role.Unreachable) || role.Spy && !role.Capable {
			t.Fatalf("%+v has %d inbound links and %d taps", role, inbound, taps)
		}
	}
	if spies != 100 || unreachable != 800 || len(senders) != 450 ||
		slices.ContainsFunc(senders, func(v graph.Node) bool { return w.Roles[v].Spy || !w.Roles[v].Capable }) {
		t.Errorf("%d spies, %d unreachable, %d senders", spies, unreachable, len(senders))
	}
}

func TestLatencyModels(t *testing.T) {
	sorted := func(model Latency) (all []time.Duration) {
		s := spec()
		s.Latency = model
		w, _ := s.Draw(rand.New(rand.NewPCG(1, 1)))
		for _, a := range w.Arcs {
			all = append(all, a.Latency())
		}
		slices.Sort(all)
		return all
	}
	all := sorted(LogNormal)
	median, upper := all[len(all)/2].Seconds(), all[len(all)*841/1000].Seconds()
	if math.Abs(median-0.05) > 0.002 || math.Abs(math.Log(upper/median)-0.6) > 0.03 {
		t.Errorf("median %v, and %v one σ above", median, upper)
	}
	// A quarter of all links lie within Europe, which has the lowest latency.
	all = sorted(Regions)
	if all[len(all)/5] != 11*time.Millisecond || all[len(all)*3/10] == 11*time.Millisecond {
		t.Errorf("the quantiles at 0.2 and 0.3 are %v and %v", all[len(all)/5], all[len(all)*3/10])
	}
}
