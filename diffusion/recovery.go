package diffusion

import (
	"time"

	"github.com/etarelay/etarelay/relay"
)

// recovery is how a node gets over a token or a tree that is lost.
type recovery interface {
	// awaitTree sets the timer of a node that has just joined a tree, awaitNextWave that of one
	// that has sent a wave on, and awaitToken that of one that has passed the token with step t.
	awaitTree(*clock)
	awaitNextWave(*clock)
	awaitToken(c *clock, t int)

	// resend returns the peer that is to get a lost token, if any.
	resend(*token) maybePeer

	// wayBack returns the predecessor, if the token is to go back there.
	wayBack(*token) maybePeer

	// onToken is told of each token in the tree, once the node has its branches.
	onToken(k *token, from relay.PeerID)
}

// retransmission is the paper's: a node waits for a time-out that each wave renews, and
// sends a lost token again.
type retransmission struct{}

func (retransmission) awaitTree(c *clock)           { c.awaitFlood() }
func (retransmission) awaitNextWave(c *clock)       { c.awaitFlood() }
func (retransmission) awaitToken(c *clock, _ int)   { c.awaitFlood() }
func (retransmission) wayBack(*token) maybePeer     { return maybePeer{} }
func (retransmission) onToken(*token, relay.PeerID) {}

func (retransmission) resend(k *token) maybePeer {
	if k.handled > maxTokens || k.node.Now >= k.clock.limit {
		return maybePeer{}
	}
	return k.drawUntried()
}

// shortDeadlines lets a node end its part of the tree soon after the token should have finished.
type shortDeadlines struct{}

const (
	// latenciesPerStep is a lost token's deadline for each step that it has left.
	latenciesPerStep = 6

	// spareLatencies allow for links that are slower than the node's own.
	spareLatencies = 6
)

// awaitTree allows for the token's way out, and the end signal's way back.
func (shortDeadlines) awaitTree(c *clock) {
	c.tx.SetTimer(min(c.due, c.node.Now+time.Duration(2*c.node.depth()+spareLatencies)*c.pace().latency))
}

// awaitNextWave leaves the deadline, so that a peer cannot keep a node waiting to see whether it falls due.
func (shortDeadlines) awaitNextWave(*clock) {}

// awaitToken allows for the steps that are left, and the end signal's way back.
func (shortDeadlines) awaitToken(c *clock, t int) {
	if t == 1 {
		c.awaitFlood()
		return
	}
	steps := max(c.node.depth()-t, 0) + 3
	c.tx.SetTimer(c.node.Now + time.Duration(steps*latenciesPerStep)*c.pace().latency)
}

func (shortDeadlines) resend(*token) maybePeer { return maybePeer{} }

// wayBack takes the predecessor out of the tree and returns it, if this node is a
// dead end that has not yet given it the token.
func (shortDeadlines) wayBack(k *token) (back maybePeer) {
	if len(k.tree.branches) == 0 && !k.wire.gotToken(k.tree.parent.ID) {
		back = k.tree.parent
		k.tree.drop(back.ID)
	}
	return back
}

// onToken handles a token that comes back from a peer that had it from this
// node. Where one branch leads nowhere the others often do too, so the node takes
// η more, once. None is inbound, because this node may be the source.
func (shortDeadlines) onToken(k *token, from relay.PeerID) {
	if !k.widened && k.wire.gotToken(from) {
		k.widened = true
		k.tree.addBranches(k.tree.parent, 0)
	}
}
