package diffusion

import (
	"slices"

	"github.com/etarelay/etarelay/relay"
)

// maxTokens bounds the tokens that a node handles or sends again for one
// transaction. One more ends the private phase there.
const maxTokens = 8

// token is a node's part in moving the virtual source: the paper's Algorithm 2.
type token struct {
	node  *node
	tree  *tree
	wire  *wire
	clock *clock
	tokenState
}

type tokenState struct {
	// step is t while this node holds the token, and the t that it sent after.
	step int

	// handled counts towards maxTokens.
	handled int

	// widened is set once a dead end has made the node take more branches.
	widened bool
}

// reset forgets the node's part in the diffusion.
func (k *token) reset() {
	k.tokenState = tokenState{}
	k.tree.reset()
}

// admit counts a token with step t, and reports whether the node may act on it. If
// not, the private phase has ended here.
func (k *token) admit(t int) bool {
	k.handled++
	switch {
	case k.clock.phase == ended:
		k.wire.tx.Publish()
	case k.handled > maxTokens || t == 0:
		k.tree.end()
	default:
		return true
	}
	return false
}

// begin makes this node the first virtual source, with branches other than one
// peer. It reports whether the node has a neighbour to do that with.
func (k *token) begin(except maybePeer) bool {
	k.tree.chooseBranches(except, 0)
	if len(k.tree.neighbourhood()) == 0 {
		return false
	}
	k.hold(1)
	return true
}

// onToken makes this node the virtual source at step t.
func (k *token) onToken(from relay.PeerID, t int) {
	k.tree.hangFrom(from)
	k.tree.chooseBranches(k.tree.parent, 0)
	k.node.recovery.onToken(k, from)
	k.hold(t)
}

// hold is Algorithm 2: balance the tree about this node, and enter the loop.
func (k *token) hold(t int) {
	k.clock.phase, k.step = keeping, t
	k.tree.centre(t)
	k.loop()
}

// loop is Algorithm 2's loop. At each step the token moves on with probability p_t,
// or stays. After step d the private phase ends.
func (k *token) loop() {
	for k.step <= k.node.depth() && len(k.tree.neighbourhood()) > 0 {
		moves := k.node.Rand.Float64() < k.node.passProbability(k.step)
		k.step++
		if moves {
			if next := k.nextHolder(); next.OK {
				k.pass(next.ID, k.step)
				return
			}
		}
		if k.tree.growth.stay(k.tree) {
			return
		}
	}
	k.tree.growth.complete(k.tree)
	k.tree.end()
}

// keep ends the wait of a holder that kept the token: all sides grow by a level.
func (k *token) keep() {
	k.wire.sendSpread(k.tree.neighbourhood()...)
	k.loop()
}

// nextHolder draws one of the branches.
func (k *token) nextHolder() maybePeer {
	if back := k.node.recovery.wayBack(k); back.OK {
		return back
	}
	return k.node.Peers.DrawOne(k.node.Rand, func(p relay.Peer) bool { return slices.Contains(k.tree.branches, p.ID) })
}

// pass sends the token with step t.
func (k *token) pass(to relay.PeerID, t int) {
	k.step = t
	k.tree.reroot(to)
	k.wire.sendToken(to, t)
	k.clock.phase = watching
	k.node.recovery.awaitToken(k.clock, t)
}

// recover handles a token that this node passed and that seems lost.
func (k *token) recover() {
	k.handled++
	if other := k.node.recovery.resend(k); other.OK {
		k.pass(other.ID, k.step)
	} else {
		k.tree.end()
	}
}

// drawUntried returns a peer that has not had the token from this node.
func (k *token) drawUntried() maybePeer {
	return k.node.Peers.DrawOne(k.node.Rand, func(p relay.Peer) bool {
		return p.Capable && k.wire.tx.WantedBy(p.ID) && !k.wire.gotToken(p.ID)
	})
}
