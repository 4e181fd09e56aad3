// Package ladder is the order in which a node tries its peers with one
// transaction, and how long it goes on. All engines share it, so that the bound
// on a payment's delay does not depend on the protocol.
package ladder

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/relay"
)

// Steps is how many ways out a transaction is given before it is flooded.
const Steps = 3

// FloodAfter is how many blocks must pass a payment over before its source floods it.
const FloodAfter = 8

// Wait is how long a node waits for the flood after an announcement. It covers
// the node's own trickle and the flood's way back, and has a fixed part because
// Bitcoin Core's delays do not shrink with this node's trickle.
func Wait(trickle time.Duration) time.Duration { return relay.Patience(trickle) / (Steps + 1) }

// Limit is how long after its first step a transaction is flooded, whatever peers
// do. It leaves room for all steps, and comes before the host's own cut.
func Limit(trickle time.Duration) time.Duration { return relay.Patience(trickle) * 4 / 5 }

// Bound is how long after its first step a source floods a payment that no outbound peer
// has heard of.
func Bound(trickle time.Duration) time.Duration { return Limit(trickle) + Wait(trickle) }

// Spread is how long a transaction takes from its first recipient to the miners.
func Spread(trickle time.Duration) time.Duration { return 2*trickle + 5*time.Second }

// Ladder is the steps that one transaction has taken, and the way on from there
// through ordinary peers.
type Ladder struct {
	tx *engine.Tx

	links [Steps]relay.PeerID
	keys  [Steps]uint64
	taken uint8
}

// New returns a ladder with no step taken.
func New(tx *engine.Tx) Ladder { return Ladder{tx: tx} }

// Left returns the number of steps that remain.
func (l *Ladder) Left() int { return Steps - int(l.taken) }

// Take records a step to a peer. One must be left.
func (l *Ladder) Take(p relay.Peer) {
	l.links[l.taken], l.keys[l.taken] = p.ID, p.Key
	l.taken++
}

// Tried reports whether a step went to this neighbour, on any link.
func (l *Ladder) Tried(p relay.Peer) bool {
	return l.triedLink(p) || p.Key != 0 && slices.Contains(l.keys[:l.taken], p.Key)
}

func (l *Ladder) triedLink(p relay.Peer) bool { return slices.Contains(l.links[:l.taken], p.ID) }

// Next returns the peer for the next step, if one is left. A neighbour that has
// reconnected comes last, or it could use up all steps.
func (l *Ladder) Next(o Order, pass func(relay.Peer) bool) (relay.Peer, bool) {
	if l.Left() == 0 {
		return relay.Peer{}, false
	}
	peers := l.tx.Node.Peers.All()
	if p, ok := o.First(peers, func(p relay.Peer) bool { return !l.Tried(p) && pass(p) }); ok {
		return p, true
	}
	return o.First(peers, func(p relay.Peer) bool { return !l.triedLink(p) && pass(p) })
}

// TakesPrivately reports whether a peer may be chosen for private messages.
func (l *Ladder) TakesPrivately(p relay.Peer) bool { return p.Capable && l.takes(p) }

func (l *Ladder) takes(p relay.Peer) bool { return l.tx.Node.Peers.Eligible(p) && l.tx.WantedBy(p.ID) }

// TakesHandover reports whether a peer, capable or not, may be the only one to hear
// an ordinary announcement.
func (l *Ladder) TakesHandover(p relay.Peer) bool {
	return l.tx.Node.Alone && l.tx.Node.Peers.Trusted(p) && l.tx.WantedBy(p.ID)
}

// CanLeavePrivately reports whether any peer takes the transaction privately.
func (l *Ladder) CanLeavePrivately() bool {
	return slices.ContainsFunc(l.tx.Node.Peers.All(), l.TakesPrivately)
}

// CanLeave reports whether any peer takes the transaction in either way.
func (l *Ladder) CanLeave() bool {
	return l.CanLeavePrivately() || slices.ContainsFunc(l.tx.Node.Peers.All(), l.TakesHandover)
}

// Shows reports whether p is a stock peer that would get the transaction first if it
// were the node's own. Such a peer floods what it gets, so anyone could find it by
// sending a transaction that went there too.
func (l *Ladder) Shows(o Order, p relay.Peer) bool {
	if p.Capable || !l.CanLeave() {
		return false
	}
	first, _ := o.First(l.tx.Node.Peers.All(), l.takes)
	return first.ID == p.ID
}

// Begin sets the [Limit], unless an earlier step has.
func (l *Ladder) Begin() { l.tx.Bound(Limit(l.tx.Node.Trickle)) }

// HandOver takes a step that announces the transaction to one peer, as if the flood
// had brought it. It returns the time at which it stops waiting for the flood.
func (l *Ladder) HandOver(p relay.Peer) time.Duration {
	due := l.tx.Node.Now + Wait(l.tx.Node.Trickle)
	l.Take(p)
	l.tx.Announce(p.ID)
	l.tx.SetTimer(due)
	return due
}

// Strand parks an own transaction until a peer comes that can take it. The steps
// that it has taken still count, or a peer that keeps reconnecting would hold it
// for ever. Only [relay.Env].Hold lifts that bound.
func (l *Ladder) Strand() {
	l.tx.Report(relay.Stranded)
	if l.tx.Node.Hold {
		*l = New(l.tx)
		l.tx.Hold()
	} else {
		l.tx.SetTimer(l.tx.Node.Now + relay.StrandedWait)
	}
}
