package adversary

import (
	"math"
	"slices"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

// Where every hop lasts, a wallet's payments all end at one place until a node on
// their path leaves. Spies know who left when. So each move of the ending points at
// a node that was on the path, and the new ending lies downstream of its
// predecessor. This file sums over all histories of the path that fit.

const (
	// maxSpells bounds the work, which grows with the cube of the spells.
	maxSpells = 16

	// lastingSweeps is how many hops back a spell's ending is followed.
	lastingSweeps = 6

	// unexplained is the chance of a move for which nobody had to leave, such as
	// one to a new guard when the old one retires.
	unexplained = 0.002

	// blur is how many epochs a move between two origins may be misplaced by.
	blur = 2
)

// lastingScores returns each node's likelihood as the source if all hops last, or
// nil if the endings move too often for that.
func lastingScores(c *Chronicle, g gait, payments []Verdict) []float64 {
	spells := splitSpells(payments, min(maxSpells, 2+len(payments)/3))
	if spells == nil {
		return nil
	}
	l := lasting{Chronicle: c, gait: g, spells: spells, onward: make([][][]float64, len(spells))}
	for s := len(spells) - 1; s >= 0; s-- {
		l.explainFrom(s)
	}
	scores := l.onward[0][len(spells)-1]
	if len(spells) == 1 {
		ends := make([]float64, len(scores))
		spells[0].ending.spread(ends)
		for v := range scores {
			scores[v] = g.atSource*ends[v] + (1-g.atSource)*scores[v]
		}
	}
	// A node that fires again in a later spell is no further news.
	fired := map[graph.Node]bool{}
	for s := range spells {
		if e := spells[s].ending; e.Caught > 0.5 && e.Silence > 0 && len(e.Origins) > 0 {
			if first := slices.MinFunc(e.Origins, likeliestFirst).Node; !fired[first] {
				fired[first] = true
				l.weighTimeOut(s, scores)
			}
		}
	}
	return scores
}

// weighTimeOut takes in which node ended the silence after a spy swallowed a spell's
// payments. That node is on the path, so it is the source or lies downstream of it.
func (l *lasting) weighTimeOut(s int, scores []float64) {
	// These say how much likelier the spell is if the node that fired is the source,
	// or one or two hops from it, than it would be anyway.
	byHops := [...]float64{0.35, 0.4, 0.8}
	const anyway = 0.003
	near, next, weights := make([]float64, len(scores)), make([]float64, len(scores)), make([]float64, len(scores))
	Ending{Origins: l.spells[s].ending.Origins}.spread(near)
	to, odds, _ := l.linksOf(s)
	for _, factor := range byHops {
		clear(next)
		for v := range near {
			weights[v] += factor * near[v]
			for slot := l.first[v]; slot < l.first[v+1]; slot++ {
				next[v] += odds[slot] * near[to[slot]]
			}
		}
		near, next = next, near
	}
	for v := range scores {
		scores[v] *= anyway + weights[v]
	}
}

type lasting struct {
	*Chronicle
	gait
	spells []spell

	// onward[s][t][v] is the likelihood of spells s to t, if v is on the path for all
	// of them, sends the payments on, and chose its next hop as s began.
	onward [][][]float64
}

// doubt is by how many epochs the end of a spell may be misplaced.
func (l *lasting) doubt(s int) int {
	if s < 0 || s+1 == len(l.spells) || l.spells[s].ending.Caught > 0.5 || l.spells[s+1].ending.Caught > 0.5 {
		return 0
	}
	return blur
}

// linksOf returns each slot's listener as a spell begins, its chance of being the
// next hop, and the first epoch in which it is gone.
func (l *lasting) linksOf(s int) (to []graph.Node, odds []float64, gone []int) {
	epoch := min(l.spells[s].from+l.doubt(s-1), l.spells[s].until-1)
	to = l.listenersAt(epoch)
	gone = make([]int, len(to))
	for slot := range gone {
		gone[slot] = math.MaxInt
	}
	for later := len(l.changes) - 1; later > epoch; later-- {
		for _, ch := range l.changes[later] {
			gone[ch.slot] = later
		}
	}
	return to, l.oddsAt(epoch), gone
}

// explainFrom fills in onward[s], given the same for all later spells.
func (l *lasting) explainFrom(s int) {
	n, ending := len(l.roles), l.spells[s].ending
	to, odds, gone := l.linksOf(s)
	l.onward[s] = make([][]float64, len(l.spells))

	// lost[m][v] is the likelihood of spells s to m, and of v then losing its next hop.
	lost := make([][]float64, len(l.spells))
	ends, reach, moved := make([]float64, n), make([]float64, n), make([]float64, n)
	ending.spread(ends)
	for t := s; t < len(l.spells); t++ {
		if t > s {
			// A path that ends at a node stays as it is for as long as that node does.
			clear(ends)
			ending.Caught = 0
		}
		clear(moved)
		for m := s; m < t; m++ {
			for v, later := range l.onward[m+1][t] {
				moved[v] += lost[m][v] * later
			}
		}
		onward, earliest, latest := make([]float64, n), l.spells[t].until-l.doubt(t), l.spells[t].until+l.doubt(t)
		lost[t] = make([]float64, n)
		clear(reach)
		for range lastingSweeps {
			for v, role := range l.roles {
				if role.Spy {
					continue
				}
				var held, left float64
				for slot := l.first[v]; slot < l.first[v+1]; slot++ {
					likelihood := reach[to[slot]]
					if graph.Node(v) == ending.Sender && to[slot] == ending.Spy {
						likelihood = ending.Caught
					}
					likelihood *= odds[slot]
					if gone[slot] < earliest {
						likelihood *= unexplained
					} else if gone[slot] <= latest {
						left += likelihood / float64(1+latest-earliest)
					}
					held += likelihood
				}
				onward[v], lost[t][v] = held+moved[v], left+unexplained*held
				stop := l.stop(role.Capable)
				reach[v] = stop*ends[v] + (1-stop)*onward[v]
			}
		}
		l.onward[s][t] = onward
	}
}
