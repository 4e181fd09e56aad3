package dandelion

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// Engine is one node's side of a Dandelion variant.
type Engine struct {
	opts   Options
	node   engine.Node
	routes epochRoutes
	runs   engine.Table[run]

	// order is that of handovers. It is drawn when first needed.
	order ladder.Order
}

// phase says what a transaction's timer means.
type phase uint8

const (
	embargoed  phase = iota // has gone on along the stem
	stranded                // own, waiting for a peer that can take it
	handedOver              // own, announced to one ordinary peer
	pushed                  // inside the rim of a push, waiting for the flood
)

// run is one transaction's state at one node.
type run struct {
	tx     engine.Tx
	ladder ladder.Ladder
	phase  phase

	// told has had the last handover.
	told relay.PeerID
}

// New returns an engine with no peers.
func New(opts Options, env relay.Env) *Engine { return &Engine{opts: opts, node: engine.NewNode(env)} }

func (e *Engine) newRun(tx relay.TxID) *run {
	r := e.runs.Add(tx)
	*r = run{tx: e.node.NewTx(tx), ladder: ladder.New(&r.tx)}
	return r
}

// settle forgets a run that has ended, and returns the event's actions.
func (e *Engine) settle(r *run) []relay.Action {
	if r.tx.Published() {
		e.runs.Remove(r.tx.ID)
	}
	return e.node.Actions()
}

// PeerUp implements [relay.Engine].
func (e *Engine) PeerUp(now time.Duration, peer relay.Peer) []relay.Action {
	e.node.Begin(now)
	e.node.Peers.Set(peer)
	for _, r := range e.runs.Select(func(r *run) bool { return r.phase == stranded && r.ladder.CanLeave() }) {
		e.launch(r)
		e.settle(r)
	}
	return e.node.Actions()
}

// PeerDown implements [relay.Engine]. A stem that the peer took with it is left
// to the embargo, as in BIP 156.
func (e *Engine) PeerDown(now time.Duration, peer relay.PeerID) []relay.Action {
	e.node.Begin(now)
	e.node.Peers.Remove(peer)
	delete(e.routes.next, peer)
	for _, r := range e.runs.Select(func(r *run) bool { return r.phase == handedOver && r.told == peer }) {
		e.launch(r)
		e.settle(r)
	}
	return e.node.Actions()
}

// Submit implements [relay.Engine].
func (e *Engine) Submit(now time.Duration, tx relay.TxID) []relay.Action {
	e.node.Begin(now)
	if e.runs.Get(tx) != nil {
		return nil
	}
	r := e.newRun(tx)
	e.launch(r)
	return e.settle(r)
}

// Receive implements [relay.Engine].
func (e *Engine) Receive(now time.Duration, from relay.PeerID, msg relay.Message) []relay.Action {
	e.node.Begin(now)
	push := msg.Kind == relay.End && e.opts.Push != nil
	if _, known := e.node.Peers.Get(from); !known || !msg.Full || !push && msg.Kind != relay.Spread {
		return nil
	}
	r := e.runs.Get(msg.Tx)
	loop := r != nil
	if !loop {
		r = e.newRun(msg.Tx)
	}
	switch {
	case push:
		e.push(r, engine.Some(from), int(msg.Step))
	case r.phase == pushed:
		r.tx.Publish()
	case e.fluffs() || loop:
		e.endStem(r, engine.Some(from))
	default:
		e.stem(r, e.relayFor(from), false)
	}
	return e.settle(r)
}

// Wake implements [relay.Engine].
func (e *Engine) Wake(now time.Duration, tx relay.TxID) []relay.Action {
	e.node.Begin(now)
	r := e.runs.Get(tx)
	if r == nil || !r.tx.Due() {
		return nil
	}
	switch r.phase {
	case stranded:
		r.tx.Publish()
	case handedOver:
		r.tx.Report(relay.TimedOut)
		e.launch(r)
	case pushed:
		r.tx.Report(relay.TimedOut)
		r.tx.Publish()
	case embargoed:
		r.tx.Report(relay.TimedOut)
		e.endStem(r, engine.MaybePeer{})
	}
	return e.settle(r)
}

// Forget implements [relay.Engine].
func (e *Engine) Forget(tx relay.TxID) { e.runs.Remove(tx) }

// Pending implements [relay.Engine].
func (e *Engine) Pending() int { return e.runs.Len() }

// launch takes an own transaction's next step: the stem if it can begin with that,
// and otherwise one ordinary peer after another.
func (e *Engine) launch(r *run) {
	switch {
	case r.tx.Overdue():
		r.tx.Publish()
	case !r.ladder.CanLeave():
		r.phase = stranded
		r.ladder.Strand()
	case !r.tx.Bounded() && r.ladder.CanLeavePrivately():
		e.refreshRoutes()
		e.stem(r, e.routes.relays[0], true)
	default:
		peer, ok := r.ladder.Next(e.handoverOrder(), r.ladder.TakesHandover)
		if !ok {
			r.tx.Publish()
			return
		}
		r.phase, r.told = handedOver, peer.ID
		r.ladder.Begin()
		r.ladder.HandOver(peer)
	}
}

func (e *Engine) handoverOrder() ladder.Order {
	if e.order == 0 {
		e.order = ladder.Order(e.node.Rand.Uint64())
	}
	return e.order
}

// showsOwnWay reports whether p is the stock peer by which r would leave if it were
// the node's own.
func (e *Engine) showsOwnWay(r *run, p relay.Peer) bool {
	if p.Capable {
		return false
	}
	if r.ladder.CanLeavePrivately() {
		return p.ID == e.routes.relays[0]
	}
	return r.ladder.Shows(e.handoverOrder(), p)
}

// stem sends the transaction to the relay, or to another peer if that may not have it.
func (e *Engine) stem(r *run, next relay.PeerID, own bool) {
	unfit := func(p relay.Peer) bool { return !r.tx.WantedBy(p.ID) || !own && e.showsOwnWay(r, p) }
	to, _ := e.node.Peers.Get(next)
	if unfit(to) {
		willing := slices.DeleteFunc(e.candidates(), unfit)
		if len(willing) == 0 {
			r.tx.Publish()
			return
		}
		to = willing[e.node.Rand.IntN(len(willing))]
	}
	if to.Capable {
		r.tx.Send(to.ID, relay.Message{Kind: relay.Spread, Full: true})
	} else {
		r.tx.HandOver(to.ID)
	}
	r.phase = embargoed
	if e.opts.Embargo == nil {
		r.tx.Hold()
		return
	}
	if own && e.node.Alone {
		r.ladder.Begin()
	}
	r.tx.SetTimer(e.node.Now + e.opts.Embargo(e.node.Rand, e.node.Trickle, e.node.Peers.All(), own))
}
