// Package guard keeps the short ordered list of peers to which a node gives its
// own transactions, as Tor keeps entry guards. Every new first hop is a new
// chance for a spy, so the list changes as seldom as it can.
//
// Only time and links move it. It never hears of a transaction: if a dropped one
// could reorder the list, spies would drop until one of them came first.
package guard

import (
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// Wanted is how many guards a node likes to have up, one for each step that
	// an own transaction can take.
	Wanted = 3

	// Max bounds the list, and so the peers that an attacker who cuts links can
	// make the node try.
	Max = 6

	// Lifetime is the least time for which a guard is listed, and half the most.
	Lifetime = 90 * 24 * time.Hour

	// MaxAbsence is how long a guard may be missed, while the node has other
	// outbound peers, before it counts as gone for good.
	MaxAbsence = 14 * 24 * time.Hour
)

// Guard is one listed peer.
type Guard[K comparable] struct {
	Peer    K
	Expires time.Time

	// Absence is how long it has been missed since it was last up.
	Absence time.Duration
}

func term(now time.Time, rng *rand.Rand) time.Time {
	return now.Add(Lifetime + time.Duration(rng.Int64N(int64(Lifetime))))
}

// Same reports whether two entries are one term of one peer.
func (g Guard[K]) Same(other Guard[K]) bool {
	return g.Peer == other.Peer && g.Expires.Equal(other.Expires)
}

// List is the guards in order of use. K names a peer across its links.
type List[K comparable] []Guard[K]

// Rank returns a peer's place from 1, or 0 if it is not listed.
func (l List[K]) Rank(peer K) uint8 {
	return uint8(slices.IndexFunc(l, func(g Guard[K]) bool { return g.Peer == peer }) + 1)
}

// Expire returns the list without the guards whose terms are over. A node should be sure of
// the time: a clock that is fast for a moment would otherwise end them all.
func (l List[K]) Expire(now time.Time) List[K] {
	return slices.DeleteFunc(slices.Clone(l), func(g Guard[K]) bool { return !now.Before(g.Expires) })
}

// Age returns the list after the node has been online for some time more.
func (l List[K]) Age(elapsed time.Duration, isUp func(K) bool) List[K] {
	next := make(List[K], 0, Max)
	for _, g := range l {
		g.Absence += elapsed
		if isUp(g.Peer) {
			g.Absence = 0
		}
		if g.Absence < MaxAbsence {
			next = append(next, g)
		}
	}
	return next
}

// Lacks returns how many new guards the list would take.
func (l List[K]) Lacks(isUp func(K) bool) int {
	up := 0
	for _, g := range l {
		if isUp(g.Peer) {
			up++
		}
	}
	return max(min(Wanted-up, Max-len(l)), 0)
}

// Fill returns the list with the guards that it lacks, drawn at random. They join at the end.
func (l List[K]) Fill(now time.Time, isUp func(K) bool, candidates []K, rng *rand.Rand) List[K] {
	next := slices.Clip(l)
	for range l.Lacks(isUp) {
		free := slices.DeleteFunc(slices.Clone(candidates), func(peer K) bool { return next.Rank(peer) > 0 })
		if len(free) == 0 {
			break
		}
		next = append(next, Guard[K]{Expires: term(now, rng), Peer: free[rng.IntN(len(free))]})
	}
	return next
}

// Update ages and fills the list of a node whose guards are among its outbound peers.
func (l List[K]) Update(now time.Time, elapsed time.Duration, outbound []K, rng *rand.Rand) List[K] {
	if len(outbound) == 0 {
		// The node itself is cut off, which says nothing of its guards.
		return l
	}
	isUp := func(peer K) bool { return slices.Contains(outbound, peer) }
	return l.Age(elapsed, isUp).Fill(now, isUp, outbound, rng)
}
