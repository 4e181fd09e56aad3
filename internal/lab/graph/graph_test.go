package graph

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

// checkSimple returns the set of links, each in both directions.
func checkSimple(t *testing.T, g *Graph) map[Edge]bool {
	t.Helper()
	linked := map[Edge]bool{}
	for _, e := range g.Edges {
		if e.Dialer == e.Listener || linked[e] || int(max(e.Dialer, e.Listener)) >= g.Nodes {
			t.Fatalf("%v is a loop, a repeat or out of range", e)
		}
		linked[e], linked[Edge{e.Listener, e.Dialer}] = true, true
	}
	return linked
}

func outDegrees(g *Graph) []int {
	degrees := make([]int, g.Nodes)
	for _, e := range g.Edges {
		degrees[e.Dialer]++
	}
	return degrees
}

func TestKOutDialsAllItCan(t *testing.T) {
	rng := seeded()
	for range 500 {
		n, k, share := rng.IntN(30), rng.IntN(12), rng.Float64()
		reachable := make([]bool, n)
		for v := range reachable {
			reachable[v] = rng.Float64() < share
		}
		g := KOut(rng, n, k, reachable)
		linked := checkSimple(t, g)
		if slices.ContainsFunc(g.Edges, func(e Edge) bool { return !reachable[e.Listener] }) {
			t.Fatalf("an unreachable node was dialled: %v, %v", g, reachable)
		}
		for v, degree := range outDegrees(g) {
			for peer := range n {
				free := peer != v && reachable[peer] && !linked[Edge{Node(v), Node(peer)}]
				if degree > k || degree < k && free {
					t.Fatalf("node %d dialled %d of %d: %v", v, degree, k, g)
				}
			}
		}
	}
}

func TestKOutFavoursNoListener(t *testing.T) {
	const n, k = 4000, 8
	var quarters [4]int
	for _, e := range KOut(seeded(), n, k, nil).Edges {
		quarters[e.Listener*4/n]++
	}
	for _, got := range quarters {
		if want := n * k / 4; got < want-300 || got > want+300 {
			t.Errorf("links into each quarter of the nodes: %v, want about %d", quarters, want)
		}
	}
}

func TestKGrowing(t *testing.T) {
	const n, k = 200, 5
	g := KGrowing(seeded(), n, k)
	checkSimple(t, g)
	if slices.ContainsFunc(g.Edges, func(e Edge) bool { return e.Listener > e.Dialer }) {
		t.Error("a node dialled a later one")
	}
	if want := append(make([]int, k), slices.Repeat([]int{k}, n-k)...); !slices.Equal(outDegrees(g), want) {
		t.Errorf("outbound links: %v", outDegrees(g))
	}
	if g := KGrowing(seeded(), 3, 8); len(g.Edges) != 0 {
		t.Errorf("fewer nodes than k have links: %v", g)
	}
}

func TestComponents(t *testing.T) {
	label, sizes := (&Graph{Nodes: 7, Edges: []Edge{{6, 5}, {4, 1}, {5, 3}, {0, 6}}}).Components()
	if !slices.Equal(label, []int32{0, 1, 2, 0, 1, 0, 0}) || !slices.Equal(sizes, []int{4, 2, 1}) {
		t.Errorf("got labels %v and sizes %v", label, sizes)
	}
}

func TestShuffledTurnsHalfOfACopy(t *testing.T) {
	g := KGrowing(seeded(), 502, 2)
	turned := 0
	for i, e := range g.Shuffled(seeded()).Edges {
		if g.Edges[i] == (Edge{e.Listener, e.Dialer}) {
			turned++
		} else if g.Edges[i] != e {
			t.Fatalf("%v became %v", g.Edges[i], e)
		}
	}
	if turned < 450 || turned > 550 {
		t.Errorf("%d of 1000 links turned", turned)
	}
}
