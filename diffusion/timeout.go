package diffusion

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/relay"
)

const (
	// Peers control their own latency, so it counts only within these bounds.
	// The lower one also leaves time for validation on a fast network.
	minLatency = 20 * time.Millisecond
	maxLatency = time.Second

	// assumedLatency stands in until there is a sample.
	assumedLatency = 100 * time.Millisecond
)

// Span is a length of time that scales with the network: so many of the flood's
// trickle intervals plus so many mean link latencies.
type Span struct{ Trickles, Latencies float64 }

func (s Span) on(trickle, latency time.Duration) float64 {
	return s.Trickles*float64(trickle) + s.Latencies*float64(latency)
}

// Timeout is a minimum plus an exponential wait.
type Timeout struct{ Min, Mean Span }

// Draw returns one time-out for a node with these peers.
func (t Timeout) Draw(rng *rand.Rand, trickle time.Duration, peers []relay.Peer) time.Duration {
	return t.at(trickle, len(peers), meanLatency(peers)).draw(rng)
}

// pace is a Timeout as it works out at one node.
type pace struct {
	latency     time.Duration
	least, mean float64
}

// at stretches the minimum at a node with few links, which hears the flood late.
// More links than usual do not shorten it, since anyone can open them.
func (t Timeout) at(trickle time.Duration, links int, latency time.Duration) pace {
	stretch := math.Sqrt(engine.UsualLinks / float64(min(max(links, 1), engine.UsualLinks)))
	return pace{latency, t.Min.on(time.Duration(float64(trickle)*stretch), latency), t.Mean.on(trickle, latency)}
}

func (p pace) draw(rng *rand.Rand) time.Duration {
	return time.Duration(p.least + rng.ExpFloat64()*p.mean)
}

func (t Timeout) valid() bool {
	return min(t.Min.Trickles, t.Min.Latencies, t.Mean.Trickles, t.Mean.Latencies) >= 0 &&
		t.Min.Trickles+t.Min.Latencies > 0
}

// meanLatency prefers outbound links, which a spy cannot add at will.
func meanLatency(peers []relay.Peer) time.Duration {
	var sum, count [2]time.Duration
	for _, p := range peers {
		if p.Latency > 0 {
			side := 1
			if p.Outbound {
				side = 0
			}
			sum[side] += min(p.Latency, maxLatency)
			count[side]++
		}
	}
	for side, n := range count {
		if n > 0 {
			return max(sum[side]/n, minLatency)
		}
	}
	return assumedLatency
}
