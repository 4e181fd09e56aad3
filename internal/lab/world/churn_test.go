package world

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 1)) }

func TestChurnReplacesNodesAndOnlyTheirLinks(t *testing.T) {
	for _, topology := range []Topology{KOut, KGrowing} {
		s, rng := spec(), seeded()
		s.Topology, s.Attack = topology, Supernode
		if topology == KOut {
			s.Unreachable = 0.5
		}
		w, senders := s.Draw(rng)
		wallets, left := senders[:100], 0
		for range 20 {
			next := s.Churn(rng, w, 0.05, wallets)
			for v := range graph.Node(w.Nodes()) {
				if next.Identity(v) != w.Identity(v) {
					left++
					if slices.Contains(wallets, v) {
						t.Fatalf("wallet %d left", v)
					}
				}
				checkLinks(t, w, next, v)
			}
			w = next
		}
		if want := 20 * 900 / 20; left < want-100 || left > want+100 {
			t.Errorf("%s: %d nodes left, not about %d", topology, left, want)
		}
	}
}

func checkLinks(t *testing.T, last, next *World, v graph.Node) {
	t.Helper()
	peers := map[graph.Node]bool{v: true}
	for id, end := next.Span(v); id < end; id++ {
		a := next.Arcs[id]
		if next.Arc(next.Link(id)) != id || !a.Tap && peers[a.To] || a.Outbound && next.Roles[a.To].Unreachable {
			t.Fatalf("node %d has the arc %+v", v, a)
		}
		peers[a.To] = peers[a.To] || !a.Tap
	}
	for id, end := last.Span(v); id < end; id++ {
		a, now := last.Arcs[id], next.Arc(last.Link(id))
		stayed := next.Identity(v) == last.Identity(v) && next.Identity(a.To) == last.Identity(a.To)
		if b := next.Arcs[now]; (stayed || a.Outbound) && next.From(now) != v || stayed && (b.To != a.To || b.Micros != a.Micros) {
			t.Fatalf("node %d's arc %+v became %+v", v, a, b)
		}
	}
}
