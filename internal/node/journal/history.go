package journal

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etajson"
)

// Limits of a history. Each drops only what an earlier entry of the same kind repeats.
const (
	MaxAttempts = 32
	MaxTold     = 100
)

// Step is the way that an attempt takes.
type Step uint8

// The steps.
const (
	Stem   Step = iota + 1 // to the peer that the engine picks, by token or inv
	Follow                 // wherever a parent or a child goes
	Remind                 // by inv to those who know of it
	Widen                  // by inv to the outbound peers
	Tor                    // on one-shot links
	Flood                  // by inv to all peers
	Call                   // to a guard, on a link of its own
)

// Result is how far an attempt has got. It only ever rises.
type Result uint8

// The results.
const (
	Begun      Result = iota + 1 // nothing has been written yet
	NotReached                   // nothing was written, and nothing will be
	Lost                         // the node died while it was open
	Sent                         // it was written to a link
	Announced                    // an outbound peer has answered a later ping, or it went over Tor
	Fetched                      // an outbound peer has asked for it or announced it, or a guard has read it
	Denied                       // that guard was asked for it later, and did not serve it
	Kept                         // it did
)

// Attempt is one try at getting a payment out.
type Attempt struct {
	Step   Step
	Result Result

	// Inherited is set if it carried another payment, which this one replaces or pays for.
	Inherited bool

	// Passed is the history's count when it began, and FeeRate that of what it carried.
	Passed  uint32
	FeeRate int64

	// Heard is when a recipient first showed that it had heard the node, or zero.
	Began, Heard time.Time
}

// Left reports whether the payment itself may have gone out in this attempt.
func (a *Attempt) Left() bool { return !a.Inherited && a.Result >= Lost }

// History is all that decides a payment's next step, and all that is reported of it.
type History struct {
	// Attempts are oldest first. Omitted counts those that left and have been dropped since.
	Attempts []*Attempt
	Omitted  uint32

	Told []etajson.Telling

	// Passed counts the blocks that have passed it over. Cleared is that count when a peer
	// last brought it into the mempool, from where every peer is told of it.
	Passed, Cleared uint32

	// Returned is when it last came back from the network, or zero.
	Returned time.Time

	// Held is how long it has been kept from going out, since it last did. Silence is how long
	// it has been out without coming back.
	Held, Silence time.Duration
}

// Has reports whether any attempt passes the test.
func (h *History) Has(test func(*Attempt) bool) bool { return slices.ContainsFunc(h.Attempts, test) }

// Departures is the number of attempts in which the payment may have left the node.
func (h *History) Departures() uint32 {
	count := h.Omitted
	for _, a := range h.Attempts {
		if a.Left() {
			count++
		}
	}
	return count
}

// Exposed reports whether the node has flooded the payment.
func (h *History) Exposed() bool {
	return h.Has(func(a *Attempt) bool { return a.Step == Flood && a.Left() })
}

// Add appends an attempt.
func (h *History) Add(a *Attempt) {
	type kind struct {
		step               Step
		result             Result
		inherited, cleared bool
	}
	if len(h.Attempts) >= MaxAttempts {
		i := firstRepeat(h.Attempts, func(a *Attempt) kind { return kind{a.Step, a.Result, a.Inherited, a.Passed <= h.Cleared} })
		if i >= 0 {
			if h.Attempts[i].Left() {
				h.Omitted++
			}
			h.Attempts = slices.Delete(h.Attempts, i, i+1)
		}
	}
	h.Attempts = append(h.Attempts, a)
}

// Tell appends a telling. The first flood is noted even in a full list.
func (h *History) Tell(t etajson.Telling) {
	h.Told = append(h.Told, t)
	if len(h.Told) <= MaxTold {
		return
	}
	i := firstRepeat(h.Told, func(t etajson.Telling) etajson.Telling { return etajson.Telling{Address: t.Address, How: t.How} })
	switch {
	case i >= 0:
		h.Told = slices.Delete(h.Told, i, i+1)
	case t.How != etajson.WayFlood:
		h.Told = h.Told[:len(h.Told)-1]
	}
}

// firstRepeat returns the index of the first item whose kind an earlier one has, or -1.
func firstRepeat[T any, K comparable](items []T, kind func(T) K) int {
	seen := map[K]bool{}
	for i, item := range items {
		if seen[kind(item)] {
			return i
		}
		seen[kind(item)] = true
	}
	return -1
}

// Clone returns a history that shares nothing with h.
func (h *History) Clone() History {
	clone := *h
	clone.Told, clone.Attempts = slices.Clone(h.Told), make([]*Attempt, len(h.Attempts))
	for i, a := range h.Attempts {
		copied := *a
		clone.Attempts[i] = &copied
	}
	return clone
}
