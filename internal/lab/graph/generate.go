package graph

import "math/rand/v2"

// KOut returns a graph in which each of n nodes dials k random others among
// those marked reachable; nil marks all. A node never dials one that has
// dialled it, so it has fewer than k outbound links if too few are left.
func KOut(rng *rand.Rand, n, k int, reachable []bool) *Graph {
	listeners := make([]Node, 0, n)
	for v := range Node(n) {
		if reachable == nil || reachable[v] {
			listeners = append(listeners, v)
		}
	}
	k = min(k, len(listeners))
	g := &Graph{Nodes: n, Edges: make([]Edge, 0, n*k)}

	// The links into each node form a chain of edge numbers, counted from 1.
	lastInbound := make([]int32, n)
	earlierInbound := make([]int32, 0, n*k)
	barredFor := make([]Node, n) // v+1, while v may not dial this node
	for v := range Node(n) {
		barredFor[v] = v + 1
		for e := lastInbound[v]; e != 0; e = earlierInbound[e-1] {
			barredFor[g.Edges[e-1].Dialer] = v + 1
		}
		// Drawing without replacement ends even if every listener is barred.
		for drawn, dialled := 0, 0; drawn < len(listeners) && dialled < k; drawn++ {
			peer := draw(rng, listeners, drawn)
			if barredFor[peer] == v+1 {
				continue
			}
			g.Edges = append(g.Edges, Edge{Dialer: v, Listener: peer})
			earlierInbound = append(earlierInbound, lastInbound[peer])
			lastInbound[peer] = int32(len(g.Edges))
			dialled++
		}
	}
	return g
}

// KGrowing returns the graph that the paper studies, igraph's Establishment:
// the first k nodes have no links among them, and each later node dials k
// distinct earlier ones. It is connected if n > k, and has no links otherwise.
func KGrowing(rng *rand.Rand, n, k int) *Graph {
	g := &Graph{Nodes: n, Edges: make([]Edge, 0, max(n-k, 0)*k)}
	earlier := make([]Node, 0, n)
	for v := range Node(n) {
		if len(earlier) >= k {
			for drawn := range k {
				g.Edges = append(g.Edges, Edge{Dialer: v, Listener: draw(rng, earlier, drawn)})
			}
		}
		earlier = append(earlier, v)
	}
	return g
}

// draw is one step of a Fisher-Yates shuffle: it returns a random node of
// pool[drawn:], and moves it to pool[drawn].
func draw(rng *rand.Rand, pool []Node, drawn int) Node {
	i := drawn + rng.IntN(len(pool)-drawn)
	pool[drawn], pool[i] = pool[i], pool[drawn]
	return pool[drawn]
}
