package diffusion

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

const (
	never = time.Duration(math.MaxInt64)

	// Peers control their own latency, so it counts only within these bounds.
	// The lower one also leaves time for validation on a fast network.
	minLatency = 20 * time.Millisecond
	maxLatency = time.Second

	// assumedLatency stands in until there is a sample.
	assumedLatency = 100 * time.Millisecond

	// hardLimit is the longest that messages can put off a time-out, in mean
	// time-outs since the node took up its part.
	hardLimit = 4

	// latenciesPerStep is a lost token's deadline for each step that it has left.
	latenciesPerStep = 6

	// spareLatencies allow for links that are slower than the node's own.
	spareLatencies = 6

	// A deeper tree means a larger network, whose flood comes back later. Each
	// step beyond usualDepth adds this many trickles to the hidden start's wait.
	usualDepth, tricklesPerStep = 4, 0.1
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
	return t.at(trickle, peers).draw(rng)
}

// pace is a Timeout as it works out at one node.
type pace struct {
	latency     time.Duration
	least, mean float64
}

// at stretches the minimum at a node with few links, which hears the flood late.
// More links than usual do not shorten it, since anyone can open them.
func (t Timeout) at(trickle time.Duration, peers []relay.Peer) pace {
	latency, stretch := meanLatency(peers), math.Sqrt(usualLinks/float64(min(max(len(peers), 1), usualLinks)))
	return pace{latency, t.Min.on(time.Duration(float64(trickle)*stretch), latency), t.Mean.on(trickle, latency)}
}

func (p pace) draw(rng *rand.Rand) time.Duration {
	return time.Duration(p.least + rng.ExpFloat64()*p.mean)
}

func (e *Engine) pace() pace {
	if e.peers.pace.latency == 0 {
		e.peers.pace = e.cfg.Timeout.at(e.cfg.Trickle, e.peers.all)
	}
	return e.peers.pace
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

// sampleLatency returns the latency of one of the node's links.
func (e *Engine) sampleLatency() time.Duration {
	drawn := e.drawOne(func(p relay.Peer) bool { return p.Latency > 0 })
	if !drawn.ok {
		return assumedLatency
	}
	peer, _ := e.peers.get(drawn.id)
	return min(peer.Latency, maxLatency)
}

func (e *Engine) drawTimeout() time.Duration {
	return e.pace().draw(e.cfg.Rand)
}

func (e *Engine) setLimit(r *run) {
	p := e.pace()
	r.limit = e.now + time.Duration(hardLimit*(p.least+p.mean))
}

func (e *Engine) setTimer(r *run, at time.Duration) {
	at = max(e.now, min(at, r.giveUp))
	r.deadline = at
	e.out = append(e.out, relay.Action{Op: relay.SetTimer, Message: relay.Message{Tx: r.tx}, At: at})
}

// extend moves the timer, but never past the hard limit.
func (e *Engine) extend(r *run, to time.Duration) {
	e.setTimer(r, min(to, r.limit))
}

// awaitFlood starts the time-out afresh.
func (e *Engine) awaitFlood(r *run) { e.extend(r, e.now+e.drawTimeout()) }

// startTimeout is the time-out of a node that has handed on the hidden start.
func (e *Engine) startTimeout(r *run) time.Duration {
	p, patience := e.pace(), e.patience(r)
	if r.own {
		patience += e.cfg.RelayHaste
	}
	trickles := float64(max(e.depth()-usualDepth, 0)) * tricklesPerStep
	if e.sparse() {
		// The tree will be small, so the flood has further to come.
		trickles++
	}
	// However slow the links, the later steps must have their turn.
	return min(time.Duration(p.least+trickles*float64(e.cfg.Trickle)+patience*p.mean), 2*ladder.Wait(e.cfg.Trickle))
}

// awaitTree sets the short deadline by which a tree that the node has joined must
// have ended: the token's way out, and the end signal's way back. Waves do not move
// it, so a peer cannot keep a node waiting to see whether it falls due.
func (e *Engine) awaitTree(r *run) {
	e.setTimer(r, min(r.due, e.now+time.Duration(2*e.depth()+spareLatencies)*e.pace().latency))
}

// awaitToken sets the short deadline by which a passed token must have finished
// its steps and the end signal come back.
func (e *Engine) awaitToken(r *run) {
	steps := max(e.depth()-r.step, 0) + 3
	e.setTimer(r, e.now+time.Duration(steps*latenciesPerStep)*e.pace().latency)
}
