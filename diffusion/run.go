package diffusion

import (
	"slices"

	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// run is one transaction at one node. It only decides which part gets an event.
// Each part owns its state, and calls none of those listed before it.
type run struct {
	start start
	token token
	tree  tree
	clock clock
	wire  wire
	tx    engine.Tx

	// This is room for the usual number of peers, so that a run is one allocation.
	linkRoom   [6]link
	branchRoom [4]relay.PeerID
}

func (r *run) assemble(tx relay.TxID, n *node, routes *routes) {
	r.tx = n.NewTx(tx)
	r.wire = wire{node: n, tx: &r.tx, links: r.linkRoom[:0]}
	r.clock = clock{node: n, tx: &r.tx, due: engine.Never}
	r.tree = tree{node: n, wire: &r.wire, clock: &r.clock}
	r.tree.branches = r.branchRoom[:0]
	r.token = token{node: n, tree: &r.tree, wire: &r.wire, clock: &r.clock}
	r.start = start{node: n, routes: routes, token: &r.token, wire: &r.wire, clock: &r.clock}
	r.forgetParts()
}

// forgetParts wipes all that could tell a holder from a node that has never seen the
// transaction. What is left is known to the peers anyway, or is a bound on time.
func (r *run) forgetParts() {
	r.start.startState = startState{ladder: ladder.New(&r.tx)}
	r.token.reset()
	r.clock.phase = member
}

// startAfresh makes a node that is outside the tree one that has never seen the
// transaction. Until it is due, nothing that it does can show that it had.
func (r *run) startAfresh() {
	r.forgetParts()
	r.clock.begin()
}

func (r *run) receive(from relay.PeerID, msg relay.Message) {
	if !r.tree.joined() {
		r.startAfresh()
	}
	switch {
	case msg.Kind == relay.Spread:
		r.tree.onSpread(from)
	case msg.Kind == relay.Token:
		r.onToken(from, int(msg.Step))
	case msg.Step > 0:
		r.tree.onLastWave(from, int(msg.Step))
	default:
		r.tree.onEnd(from)
	}
}

func (r *run) onToken(from relay.PeerID, t int) {
	r.start.own = false
	switch {
	case !r.token.admit(t):
	case t > 1:
		r.token.onToken(from, t)
	default:
		r.wire.node.opening.arrive(r, from)
	}
}

// wake acts on the transaction's timer.
func (r *run) wake() {
	phase := r.clock.phase
	switch {
	case phase == stranded:
		r.tx.Publish()
		return
	case phase == keeping && !r.tx.Overdue():
		r.token.keep()
		return
	}
	r.tx.Report(relay.TimedOut)
	switch {
	case phase == ended || r.tx.Overdue():
		r.tx.Publish()
	case phase == handedOver:
		r.start.launch()
	case phase == inStem:
		r.start.onSilence()
	case phase == watching:
		r.onTokenLost()
	default:
		r.tree.end()
	}
}

func (r *run) onTokenLost() {
	r.tree.parent = maybePeer{}
	if r.start.own && r.token.step == 1 {
		r.start.launch()
	} else {
		r.token.recover()
	}
}

// canGoOn reports whether a peer has come that takes a stranded transaction.
func (r *run) canGoOn() bool { return r.clock.phase == stranded && r.start.ladder.CanLeave() }

func (r *run) involves(peer relay.PeerID) bool {
	return r.wire.link(peer) != nil || r.start.wentTo.Is(peer) || slices.Contains(r.tree.branches, peer)
}

// losePeer repairs the run at once when a peer that it relied on has left.
func (r *run) losePeer(peer relay.PeerID) {
	r.wire.dropLink(peer)
	orphaned, wasNextHop := r.tree.drop(peer), r.start.drop(peer)
	phase := r.clock.phase
	switch {
	case phase == handedOver && wasNextHop:
		r.start.launch()
	case phase == inStem && wasNextHop:
		r.start.onHopLost()
	case phase == watching && orphaned:
		r.onTokenLost()
	case phase == member && orphaned:
		r.tree.end()
	}
}
