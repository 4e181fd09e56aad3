package diffusion

import (
	"time"

	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// hardLimit is the longest that messages can put off a time-out, in mean time-outs
// since the node took up its part.
const hardLimit = 4

// phase is what a node is waiting for, and so what its timer means.
type phase uint8

const (
	member     phase = iota // in the tree, waiting for the end or the flood
	stranded                // the source, waiting for a peer that can take it
	handedOver              // the source, has announced it to one peer, waiting for the flood
	inStem                  // has handed on the stem, waiting for the flood
	keeping                 // holds the token, waiting to send the next wave
	watching                // has passed the token, waiting for it to finish
	ended                   // has sent the end signal or has no step left, waiting for the flood
)

// clock says what a node waits for with one transaction, and for how long.
type clock struct {
	node  *node
	tx    *engine.Tx
	phase phase

	// due is the time-out of the stem or the handover. No message puts it
	// off, or a spy could silence one node to hear whether another holds it too.
	due time.Duration

	// limit is the time beyond which no wave can push the timer.
	limit time.Duration
}

// pace returns the time-out as it works out for this transaction at this node.
func (c *clock) pace() pace {
	timeout, links := c.node.Timeout, c.node.links()
	timeout.Min.Trickles *= c.node.growth.lag(c.node, c.tx)
	return timeout.at(c.node.Trickle, links.count, links.latency)
}

// begin starts the bounds of a new part.
func (c *clock) begin() {
	p := c.pace()
	c.tx.Bound(ladder.Limit(c.node.Trickle))
	c.limit = c.node.Now + time.Duration(hardLimit*(p.least+p.mean))
}

// awaitStem waits for the flood of a stem, unless the node is due sooner.
func (c *clock) awaitStem(wait time.Duration) {
	c.due = min(c.due, c.node.Now+wait)
	c.tx.SetTimer(c.due)
}

// stemTimeout is the time-out of a node that has handed on the stem. Its
// random part is so many of that part's mean.
func (c *clock) stemTimeout(patience float64) time.Duration {
	p, wait := c.pace(), float64(ladder.Wait(c.node.Trickle))
	// The more stock peers there are, the likelier the stem is to end in a handover.
	// But however slow the links, the later steps must have their turn.
	return time.Duration(min(p.least+patience*p.mean+c.node.Peers.StockShare()*wait, 2*wait))
}

// awaitFlood starts the time-out afresh, but never past the hard limit.
func (c *clock) awaitFlood() {
	c.tx.SetTimer(min(c.node.Now+c.pace().draw(c.node.Rand), c.limit))
}

// awaitEnd makes a node that has sent the end signal wait for the flood.
func (c *clock) awaitEnd() {
	c.phase = ended
	c.tx.SetTimer(c.node.Now + c.pace().draw(c.node.Rand))
}

// awaitLatency waits for the latency of one of the node's links.
func (c *clock) awaitLatency() {
	latency := assumedLatency
	if drawn := c.node.Peers.DrawOne(c.node.Rand, func(p relay.Peer) bool { return p.Latency > 0 }); drawn.OK {
		peer, _ := c.node.Peers.Get(drawn.ID)
		latency = min(peer.Latency, maxLatency)
	}
	c.tx.SetTimer(c.node.Now + latency)
}
