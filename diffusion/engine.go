package diffusion

import (
	"errors"
	"time"

	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// Engine is one node's side of the protocol.
type Engine struct {
	cfg    Config
	peers  peerTable
	routes routes
	runs   runTable

	// order is that of handovers, which no epoch changes.
	order ladder.Order

	// now and out belong to the event in hand.
	now time.Duration
	out []relay.Action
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
	cfg.Alone = cfg.Alone && cfg.Announces
	return &Engine{cfg: cfg, order: ladder.Order(cfg.Rand.Uint64())}, nil
}

func (e *Engine) startEvent(now time.Duration) {
	e.now, e.out = now, e.out[:0]
}

// PeerUp implements [relay.Engine].
func (e *Engine) PeerUp(now time.Duration, peer relay.Peer) []relay.Action {
	e.startEvent(now)
	if !e.cfg.Guards {
		peer.Guard, peer.Key = 0, 0
	}
	e.peers.set(peer)
	for _, r := range e.runs.inOrder() {
		if r.phase == stranded && e.canLeave(r) {
			e.launch(r)
		}
	}
	return e.out
}

// PeerDown implements [relay.Engine].
func (e *Engine) PeerDown(now time.Duration, peer relay.PeerID) []relay.Action {
	e.startEvent(now)
	e.peers.remove(peer)
	for _, r := range e.runs.inOrder() {
		e.losePeer(r, peer)
	}
	return e.out
}

// Submit implements [relay.Engine].
func (e *Engine) Submit(now time.Duration, tx relay.TxID) []relay.Action {
	e.startEvent(now)
	// A transaction that is under way goes on as it is: a second start would
	// single this node out.
	if e.runs.get(tx) == nil {
		r := e.newRun(tx)
		r.own = true
		e.launch(r)
	}
	return e.out
}

// Receive implements [relay.Engine].
func (e *Engine) Receive(now time.Duration, from relay.PeerID, msg relay.Message) []relay.Action {
	e.startEvent(now)
	if msg.Kind < relay.Spread || msg.Kind > relay.End {
		return nil
	}
	r := e.runs.get(msg.Tx)
	// Only a peer that has shown the transaction, or was shown it, may speak of
	// it. Otherwise a bare wtxid would test who holds it.
	if r == nil || r.link(from) == nil {
		if peer, _ := e.peers.get(from); !peer.Capable || !msg.Full {
			return nil
		}
		if r == nil {
			r = e.newRun(msg.Tx)
		}
		r.addLink(from).unreachable = msg.Unreachable
	}
	e.refreshRoutes()
	if r.outsideTree() {
		e.startAfresh(r)
	}
	switch {
	case msg.Kind == relay.Spread:
		e.onSpread(r, from)
	case msg.Kind == relay.Token:
		e.onToken(r, from, msg.Step)
	case msg.Step > 0:
		e.onLastWave(r, from, int(msg.Step))
	default:
		e.onEnd(r, from)
	}
	return e.out
}

// Wake implements [relay.Engine].
func (e *Engine) Wake(now time.Duration, tx relay.TxID) []relay.Action {
	e.startEvent(now)
	if r := e.runs.get(tx); r != nil && now >= r.deadline {
		e.onDeadline(r)
	}
	return e.out
}

// Forget implements [relay.Engine].
func (e *Engine) Forget(tx relay.TxID) { e.runs.remove(tx) }

// Pending implements [relay.Engine].
func (e *Engine) Pending() int { return e.runs.size() }

func (e *Engine) emit(r *run, op relay.Op, peer relay.PeerID, msg relay.Message) {
	msg.Tx = r.tx
	e.out = append(e.out, relay.Action{Op: op, Peer: peer, Message: msg})
}

func (e *Engine) report(r *run, op relay.Op) { e.emit(r, op, 0, relay.Message{}) }

// publish leaves the transaction to the flood.
func (e *Engine) publish(r *run) {
	e.report(r, relay.Publish)
	e.runs.remove(r.tx)
}
