// Package wave shapes a tree that grows in one pass. Each node knows only its level,
// and works out from its own picture of the network how much further to go. No
// peer can therefore ask for a larger tree than an honest one.
package wave

import (
	"math"
	"math/rand/v2"
)

const (
	// MaxLevel bounds a tree, however few branches its nodes have.
	MaxLevel = 24

	// rim is how many of the outer levels flood, counted in a tree of η branches. The few
	// nodes further in wait, to keep the centre hidden.
	rim = 2

	// saving is how much of the wait for the flood is saved where the rim announces
	// promptly.
	saving = 0.7

	// A transaction of up to fullUpTo bytes gets the whole tree. The least share still has
	// a rim outside the inner levels.
	fullUpTo, leastShare = 500, 0.2
)

// Tree has a centre with Eta+1 branches, whose other nodes have Width times Eta. It
// stops, if need be within a level, when it has Size places besides the centre's.
type Tree struct {
	Eta, Width int
	Size       float64

	// Nodes is the number that the tree was sized for, and Reach their share of the network.
	Nodes, Reach float64
}

// Sized returns a tree of so many times the network's nodes. It counts off twice the
// mean length of a path that goes on with probability handOn. In a small network
// that path is much of the cost, and the flood needs little help.
func Sized(eta, width int, times float64, nodes int, handOn float64) Tree {
	rest := max(float64(nodes)-math.Round(2/(1-handOn)), 0)
	return Tree{Eta: eta, Width: max(width, 1), Size: times * rest, Nodes: rest, Reach: min(times, 1) * rest / float64(max(nodes, 1))}
}

// Share returns the part of a full tree that a transaction of so many bytes gets. Each place
// that falls to a node a second time wastes a copy, and the larger the tree, the more do.
func Share(bytes int) float64 { return min(max(fullUpTo/float64(bytes), leastShare), 1) }

func (t Tree) fan() float64 { return float64(t.Eta * t.Width) }

// upTo returns the number of nodes from level 1 to a level, and in the next.
func (t Tree) upTo(level int) (sum, next float64) {
	next = float64(t.Eta + 1)
	for range min(level, MaxLevel) {
		sum, next = sum+next, next*t.fan()
	}
	return sum, next
}

// Branches returns how many branches a node at a level from 1 takes.
func (t Tree) Branches(level int, rng *rand.Rand) int {
	sum, next := t.upTo(level)
	if sum >= t.Size || level >= MaxLevel {
		return 0
	}
	return int(min((t.Size-sum)/next, 1)*t.fan() + rng.Float64())
}

// Below returns how many levels, to the nearest whole one, lie beyond a level.
func (t Tree) Below(level int) (levels int) {
	for sum, next := t.upTo(level); sum+next/2 < t.Size && level+levels < MaxLevel; levels++ {
		sum, next = sum+next, next*t.fan()
	}
	return levels
}

// Inner reports whether a level lies inside the rim.
func (t Tree) Inner(level int) bool {
	sum, _ := t.upTo(level)
	return sum*math.Pow(float64(t.Eta), rim) <= t.Nodes
}

// Prompt reports whether the rim announces ahead of each link's trickle.
func (t Tree) Prompt() bool { return t.Size > 0 }

// Lag returns the part of the usual wait for the flood that is left at a node of
// whose links this share can lead to the rim.
func (t Tree) Lag(share float64) float64 { return 1 - saving*t.Reach*min(share, 1) }
