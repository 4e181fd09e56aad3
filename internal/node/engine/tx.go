package engine

import (
	"math"
	"time"

	"github.com/etarelay/etarelay/relay"
)

// Never is the time of a timer that is not set.
const Never = time.Duration(math.MaxInt64)

// Tx is an engine's handle on one transaction. It asks the host for things, and
// keeps the transaction's one timer.
type Tx struct {
	Node *Node
	ID   relay.TxID

	// No timer is set beyond giveUp.
	deadline, giveUp time.Duration

	published bool
}

// NewTx returns a handle with no timer.
func (n *Node) NewTx(id relay.TxID) Tx { return Tx{Node: n, ID: id, deadline: Never, giveUp: Never} }

func (t *Tx) ask(a relay.Action) {
	a.Tx = t.ID
	t.Node.actions = append(t.Node.actions, a)
}

// WantedBy reports whether a peer's filters allow the transaction.
func (t *Tx) WantedBy(peer relay.PeerID) bool { return t.Node.Wants == nil || t.Node.Wants(peer, t.ID) }

// Size returns the transaction's bytes, or zero if the host does not say.
func (t *Tx) Size() int {
	if t.Node.Size == nil {
		return 0
	}
	return t.Node.Size(t.ID)
}

// Send sends a private message to a capable peer.
func (t *Tx) Send(to relay.PeerID, msg relay.Message) {
	t.ask(relay.Action{Op: relay.Send, Peer: to, Message: msg})
}

// Announce tells a peer of the transaction as the flood would.
func (t *Tx) Announce(to relay.PeerID) { t.ask(relay.Action{Op: relay.Announce, Peer: to}) }

// HandOver sends the transaction to a stock peer, unasked.
func (t *Tx) HandOver(to relay.PeerID) { t.ask(relay.Action{Op: relay.HandOver, Peer: to}) }

// Report tells the host of a [relay.TimedOut] or a [relay.Stranded].
func (t *Tx) Report(op relay.Op) { t.ask(relay.Action{Op: op}) }

// Publish leaves the transaction to the flood, at each link's next trickle.
func (t *Tx) Publish() { t.publish(relay.Action{}) }

// PublishPromptly leaves it to a faster trickle, with this share of the usual interval.
// With zero it is announced at once.
func (t *Tx) PublishPromptly(share float64) {
	t.publish(relay.Action{Prompt: true, Interval: time.Duration(share * float64(t.Node.Trickle))})
}

func (t *Tx) publish(a relay.Action) {
	t.published, a.Op = true, relay.Publish
	t.ask(a)
}

// Published reports whether the engine is done with the transaction.
func (t *Tx) Published() bool { return t.published }

// SetTimer replaces the timer.
func (t *Tx) SetTimer(at time.Duration) {
	t.deadline = max(t.Node.Now, min(at, t.giveUp))
	t.ask(relay.Action{Op: relay.SetTimer, At: t.deadline})
}

// Due reports whether the timer has run out.
func (t *Tx) Due() bool { return t.Node.Now >= t.deadline }

// Bound brings every later timer forward to within a time from now, unless an
// earlier bound is nearer.
func (t *Tx) Bound(within time.Duration) { t.giveUp = min(t.giveUp, t.Node.Now+within) }

// Bounded reports whether there is a bound.
func (t *Tx) Bounded() bool { return t.giveUp != Never }

// Overdue reports whether the bound has come.
func (t *Tx) Overdue() bool { return t.Node.Now >= t.giveUp }

// Hold drops the timer and the bound.
func (t *Tx) Hold() { t.deadline, t.giveUp = Never, Never }
