package guard

import (
	"math/rand/v2"
	"slices"
	"time"
)

// DrawTime is how long the draw stays open after a node's first outbound link. It
// outlasts the dead addresses that a node waits for while it fills its slots.
const DrawTime = 30 * time.Minute

// Draw keeps the speed of a peer's answer from deciding its place. A node that starts
// must draw from the few peers it has, so each that comes later is given the chance it
// would have had from the beginning. Guards of earlier runs are never displaced.
//
// Only a peer that raises the number of outbound peers gets a chance. One that fills
// another's slot gets none, or spies would leave until one of them had won.
type Draw[K comparable] struct {
	earlier  List[K]
	entrants []K
	closes   time.Time
}

// NewDraw returns the draw of a node that starts with this list.
func NewDraw[K comparable](earlier List[K]) *Draw[K] { return &Draw[K]{earlier: earlier} }

// Update is [List.Update] for a node whose peers come one by one.
func (d *Draw[K]) Update(l List[K], now time.Time, elapsed time.Duration, outbound []K, rng *rand.Rand) List[K] {
	if d.closes.IsZero() && len(outbound) > 0 {
		d.closes = now.Add(DrawTime)
	}
	for _, peer := range outbound {
		if now.Before(d.closes) && len(d.entrants) < len(outbound) && !slices.Contains(d.entrants, peer) {
			l = d.enter(l, peer, now, rng)
		}
	}
	return l.Update(now, elapsed, outbound, rng)
}

// Close ends the draw early, for a node that expects no more peers.
func (d *Draw[K]) Close(now time.Time) {
	if now.Before(d.closes) {
		d.closes = now
	}
}

// enter gives a peer a random place among the entrants. If that place is in the list,
// the last guard makes room.
func (d *Draw[K]) enter(l List[K], peer K, now time.Time, rng *rand.Rand) List[K] {
	d.entrants = append(d.entrants, peer)
	if l.Rank(peer) > 0 {
		return l
	}
	kept := 0
	for kept < len(l) && slices.ContainsFunc(d.earlier, l[kept].Same) {
		kept++
	}
	others := slices.DeleteFunc(slices.Clone(d.entrants), func(each K) bool { return l[:kept].Rank(each) > 0 })
	place := kept + rng.IntN(len(others))
	if place >= len(l) {
		return l
	}
	return slices.Concat(l[:place], List[K]{{Peer: peer, Expires: term(now, rng)}}, l[place:len(l)-1])
}
