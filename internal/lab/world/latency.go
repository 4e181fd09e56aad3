package world

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

// Latency is a model of one-way link delay.
type Latency string

// The latency models.
const (
	LogNormal Latency = "lognormal"
	Regions   Latency = "regions"
)

const (
	medianLatency = 50 * time.Millisecond
	latencySigma  = 0.6
)

// regions are SimBlock's figures for 2019 (Aoki et al.): each region's share of
// Bitcoin nodes, and its latency to each region in milliseconds.
var regions = [...]struct {
	share  float64
	millis [6]int
}{
	{0.3316, [6]int{32, 124, 184, 198, 151, 189}}, // North America
	{0.4998, [6]int{124, 11, 227, 237, 252, 294}}, // Europe
	{0.0090, [6]int{184, 227, 88, 325, 301, 322}}, // South America
	{0.1177, [6]int{198, 237, 325, 85, 58, 198}},  // Asia-Pacific
	{0.0224, [6]int{151, 252, 301, 58, 12, 126}},  // Japan
	{0.0195, [6]int{189, 294, 322, 198, 126, 16}}, // Australia
}

// DrawLatency returns that of a new link between two nodes.
func (w *World) DrawLatency(rng *rand.Rand, dialer, listener graph.Node) time.Duration {
	return w.latency(rng, graph.Edge{Dialer: dialer, Listener: listener})
}

// sampler draws the latency of a new link.
type sampler func(*rand.Rand, graph.Edge) time.Duration

func (l Latency) sampler(rng *rand.Rand, nodes int) sampler {
	if l == LogNormal {
		return func(rng *rand.Rand, _ graph.Edge) time.Duration {
			return time.Duration(float64(medianLatency) * math.Exp(latencySigma*rng.NormFloat64()))
		}
	}
	home := make([]uint8, nodes)
	for v := range home {
		for x := rng.Float64(); int(home[v]) < len(regions)-1 && x >= regions[home[v]].share; home[v]++ {
			x -= regions[home[v]].share
		}
	}
	return func(_ *rand.Rand, e graph.Edge) time.Duration {
		return time.Duration(regions[home[e.Dialer]].millis[home[e.Listener]]) * time.Millisecond
	}
}
