package diffusion

import (
	"errors"
	"time"

	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/relay"
)

// Engine is one node's side of the protocol.
type Engine struct {
	node   node
	routes routes
	runs   engine.Table[run]
}

var _ relay.Engine = (*Engine)(nil)

// New returns an engine with no peers.
func New(cfg Config) (*Engine, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	if cfg.Rand == nil || cfg.Model == nil {
		return nil, errors.New("an engine needs a random source and a model")
	}
	e := &Engine{node: node{Node: engine.NewNode(cfg.Env), Options: cfg.Options, strategies: resolve(cfg.Options), model: cfg.Model}}
	e.node.Peers.AnySide = !cfg.OutboundOnly
	e.routes = newRoutes(&e.node)
	return e, nil
}

// PeerUp implements [relay.Engine].
func (e *Engine) PeerUp(now time.Duration, peer relay.Peer) []relay.Action {
	e.node.Begin(now)
	e.node.addPeer(peer)
	for _, r := range e.runs.Select((*run).canGoOn) {
		r.start.launch()
		e.settle(r)
	}
	return e.node.Actions()
}

// PeerDown implements [relay.Engine].
func (e *Engine) PeerDown(now time.Duration, peer relay.PeerID) []relay.Action {
	e.node.Begin(now)
	e.node.removePeer(peer)
	for _, r := range e.runs.Select(func(r *run) bool { return r.involves(peer) }) {
		r.losePeer(peer)
		e.settle(r)
	}
	return e.node.Actions()
}

// Submit implements [relay.Engine].
func (e *Engine) Submit(now time.Duration, tx relay.TxID) []relay.Action {
	e.node.Begin(now)
	// A transaction that is under way goes on as it is: a second start would
	// single this node out.
	if e.runs.Get(tx) != nil {
		return nil
	}
	r := e.newRun(tx)
	r.start.submit()
	return e.settle(r)
}

// Receive implements [relay.Engine].
func (e *Engine) Receive(now time.Duration, from relay.PeerID, msg relay.Message) []relay.Action {
	e.node.Begin(now)
	if msg.Kind < relay.Spread || msg.Kind > relay.End {
		return nil
	}
	r := e.runs.Get(msg.Tx)
	// Only a peer that has shown the transaction, or was shown it, may speak of
	// it. Otherwise a bare wtxid would test who holds it.
	if r == nil || r.wire.link(from) == nil {
		if peer, _ := e.node.Peers.Get(from); !peer.Capable || !msg.Full {
			return nil
		}
		if r == nil {
			r = e.newRun(msg.Tx)
		}
		r.wire.addLink(from).unreachable = msg.Unreachable
	}
	e.routes.refresh()
	r.receive(from, msg)
	return e.settle(r)
}

// Wake implements [relay.Engine].
func (e *Engine) Wake(now time.Duration, tx relay.TxID) []relay.Action {
	e.node.Begin(now)
	r := e.runs.Get(tx)
	if r == nil || !r.tx.Due() {
		return nil
	}
	r.wake()
	return e.settle(r)
}

// Forget implements [relay.Engine].
func (e *Engine) Forget(tx relay.TxID) { e.runs.Remove(tx) }

// Disown implements [relay.Disowner]. A source that forgot its links too would send its
// guard a second token, which no other holder does.
func (e *Engine) Disown(tx relay.TxID) {
	if r := e.runs.Get(tx); r != nil {
		r.tx.Hold()
		r.clock.due = engine.Never
		r.tree.reset()
		r.forgetParts()
	}
}

// Pending implements [relay.Engine].
func (e *Engine) Pending() int { return e.runs.Len() }

func (e *Engine) newRun(tx relay.TxID) *run {
	r := e.runs.Add(tx)
	r.assemble(tx, &e.node, &e.routes)
	return r
}

// settle forgets a run that has ended, and returns the event's actions.
func (e *Engine) settle(r *run) []relay.Action {
	if r.tx.Published() {
		e.runs.Remove(r.tx.ID)
	}
	return e.node.Actions()
}
