package fit

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

// overlayBudget bounds sources × links, and so the time that an overlay takes.
// Networks of 20,000 nodes and degree 8 are still measured in full.
const overlayBudget = 4e9

// Overlay is a real network's largest part, held against the published model.
// Its Degree is its links per node, which is k in a k-growing graph.
type Overlay struct {
	Name string        `json:"file"`
	File graph.Summary `json:"read"`
	// Sources is the number of nodes that distances were measured from.
	Sources int `json:"sources"`
	Cell
}

// MeasureOverlay measures the graph that was read from a file. The seed picks the
// sources in a network too large for all pairs.
func MeasureOverlay(ctx context.Context, path string, whole *graph.Graph, summary graph.Summary, seed uint64) (*Overlay, error) {
	g := largestPart(whole)
	links := float64(len(g.Edges))
	o := &Overlay{
		Name: path, File: summary,
		Sources: min(g.Nodes, max(sampledSources, int(overlayBudget/max(links, sampledSources)))),
		Cell:    Cell{Nodes: g.Nodes, Degree: int(math.Round(links / float64(g.Nodes)))},
	}
	d, err := distances(ctx, rand.New(rand.NewPCG(seed, 0)), g, o.Sources)
	if err != nil {
		return nil, err
	}
	if err := o.summarise([]Distribution{d}); err != nil {
		return nil, err
	}
	return o, nil
}

// largestPart returns g's largest connected part. Other pairs have no distance.
func largestPart(g *graph.Graph) *graph.Graph {
	label, sizes := g.Components()
	largest := int32(slices.Index(sizes, slices.Max(sizes)))
	part := new(graph.Graph)
	renumbered := make([]graph.Node, g.Nodes)
	for v := range label {
		if label[v] == largest {
			renumbered[v] = graph.Node(part.Nodes)
			part.Nodes++
		}
	}
	for _, e := range g.Edges {
		if label[e.Dialer] == largest {
			part.Edges = append(part.Edges, graph.Edge{Dialer: renumbered[e.Dialer], Listener: renumbered[e.Listener]})
		}
	}
	return part
}
