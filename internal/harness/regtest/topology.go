package regtest

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

// RandomEdges returns a connected network in which each node dials degree
// others, or as many as are left. One-way delays are log-normal around median.
func RandomEdges(rng *rand.Rand, nodes, degree int, median time.Duration) []Edge {
	const sigma = 0.6
	for {
		g := graph.KOut(rng, nodes, max(degree, 1), nil)
		if _, parts := g.Components(); len(parts) > 1 {
			continue
		}
		edges := make([]Edge, len(g.Edges))
		for i, e := range g.Edges {
			delay := time.Duration(float64(median) * math.Exp(sigma*rng.NormFloat64()))
			edges[i] = Edge{Dialer: int(e.Dialer), Listener: int(e.Listener), Delay: delay}
		}
		return edges
	}
}
