// Package relay holds the types that a relay engine and its host share.
//
// An engine is a state machine with no goroutine, socket, clock or global
// random source. Its host reports events by calling the methods of [Engine]
// and carries out the [Action] values that come back. btcd and the simulator
// are two such hosts, so the benchmark measures the code that a node runs.
package relay

import (
	"math/rand/v2"
	"time"
)

// PeerID names one link. A host never gives two live links the same ID.
type PeerID int32

// TxID names a transaction. In Bitcoin it is the wtxid.
type TxID [32]byte

// Step is the paper's timestep t. It starts at 1.
type Step uint8

// Peer is what an engine knows of one link.
type Peer struct {
	ID PeerID

	// Outbound is set if this node opened the link.
	Outbound bool

	// Capable is set if the peer speaks the engine's protocol.
	Capable bool

	// Latency is the link's one-way delay, or zero before the first sample.
	Latency time.Duration

	// Version is the version of the private protocol that the link uses. Zero
	// counts as 1.
	Version uint32

	// Guard is the peer's place in the host's list of guards, from 1, or zero if
	// it is not listed. Own transactions go to the first guard that will take them.
	Guard uint8

	// Key is a secret random number that the host gives the same neighbour on
	// every link and after every restart, so that a choice made from it lasts.
	// It is zero if the host keeps none.
	Key uint64
}

// Kind is the type of a private message.
type Kind uint8

// The private messages.
const (
	// Spread carries the transaction, or grows the tree by one level.
	Spread Kind = iota + 1
	// Token makes its receiver the virtual source.
	Token
	// End closes the private phase.
	End
)

// String returns the kind's name in lower case.
func (k Kind) String() string {
	switch k {
	case Spread:
		return "spread"
	case Token:
		return "token"
	case End:
		return "end"
	}
	return "unknown"
}

// Message is one private message.
type Message struct {
	Tx   TxID
	Kind Kind

	// Step is t in a token. In an end signal on a link of version 2 it may be the
	// receiver's level in the tree, from 1, which makes the signal the last wave.
	Step Step

	// Full is set if the message carries the whole transaction. Only a spread can
	// on a link of version 1.
	Full bool

	// Unreachable may be set in a full token. Its sender has no inbound link, and
	// so relays nothing unless its outbound peers hand it something.
	Unreachable bool
}

// Op says what an action asks of the host.
type Op uint8

// The things that an engine can ask for or report.
const (
	// Send asks the host to send Message to Peer. Messages on one link must
	// arrive in order.
	Send Op = iota + 1
	// HandOver asks the host to send the transaction to Peer, which is not
	// capable, as an ordinary transaction. It stays private at this node.
	HandOver
	// SetTimer asks for a call of Wake at time At. It replaces the
	// transaction's earlier timer.
	SetTimer
	// Publish asks the host to flood the transaction. The engine has
	// forgotten it.
	Publish
	// TimedOut reports that the flood did not arrive in time.
	TimedOut
	// Stranded reports that an own transaction waits for a capable peer.
	Stranded

	// Announce asks the host to tell Peer of the transaction as the flood would,
	// at that link's next trickle, and to serve it to that peer alone. It stays
	// private at this node. An engine asks for it only if [Env].Announces is set.
	Announce
)

// Action is one request or report from an engine. Tx is always set.
type Action struct {
	Message
	Op   Op
	Peer PeerID
	At   time.Duration

	// Prompt may be set with [Publish]. It asks the host to announce the
	// transaction to all peers at once, not at their next trickle. A host that
	// ignores it is only slower.
	Prompt bool

	// Interval, if set with Prompt, asks the host to gather such announcements, and
	// to send them together at this interval, on a clock of its own.
	Interval time.Duration
}

// StrandedWait is how long an own transaction waits for a capable peer before
// the engine publishes it, unless [Env].Hold is set.
const StrandedWait = 30 * time.Second

// Patience is the longest that an own transaction stays private while a peer
// would take it. An engine should publish it sooner, and a host may do so then.
func Patience(trickle time.Duration) time.Duration { return StrandedWait + 7*trickle }

// Env is what every engine needs from its host.
type Env struct {
	// Rand is the engine's only random source. On a real network it must be
	// unpredictable, such as ChaCha8 seeded from crypto/rand.
	Rand *rand.Rand

	// Trickle is the longest that the ordinary flood waits at one hop.
	Trickle time.Duration

	// Wants reports whether a peer may be sent a transaction. Nil means that
	// every peer may.
	Wants func(PeerID, TxID) bool

	// Hold keeps a stranded transaction waiting instead of publishing it.
	Hold bool

	// Announces is set if the host carries out [Announce].
	Announces bool

	// Alone lets an own transaction leave through ordinary peers, one at a time,
	// where it would be stranded for want of a capable one. It needs Announces.
	Alone bool

	// Size returns the bytes of a transaction that the engine holds. Nil means that
	// all are small.
	Size func(TxID) int
}

// Engine is a private relay protocol. Times are offsets on one monotonic clock
// of the host's choice. An engine is not safe for concurrent use, and a slice
// of actions is valid only until the next call.
type Engine interface {
	// PeerUp adds a peer, or updates one that is known.
	PeerUp(now time.Duration, peer Peer) []Action

	// PeerDown removes a peer.
	PeerDown(now time.Duration, peer PeerID) []Action

	// Submit starts the relay of the node's own transaction.
	Submit(now time.Duration, tx TxID) []Action

	// Receive handles a peer's message. The host validates a transaction
	// before it passes on a full message, and passes on nothing about a
	// transaction that is already public.
	Receive(now time.Duration, from PeerID, msg Message) []Action

	// Wake handles a timer. An early or stale call does nothing.
	Wake(now time.Duration, tx TxID) []Action

	// Forget drops a transaction that became public or invalid.
	Forget(tx TxID)

	// Pending returns the number of transactions that the engine holds.
	Pending() int
}

// Disowner is an [Engine] that can let go of an own transaction and yet remember the
// links on which it has gone.
type Disowner interface {
	// Disown is called before the Receive of an own transaction's first message, if that
	// comes from a peer to which it was not sent. The timer is dropped, so that the peer
	// meets a node that is new to the transaction.
	Disown(tx TxID)
}

// Disown calls an engine's Disown, or its Forget if it has none.
func Disown(e Engine, tx TxID) {
	if d, ok := e.(Disowner); ok {
		d.Disown(tx)
	} else {
		e.Forget(tx)
	}
}
