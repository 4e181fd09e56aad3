// Package wave sizes a tree that grows in one pass. Each node knows only its level,
// and works out from its own picture of the network how much further to go. No
// peer can therefore ask for a larger tree than an honest one.
package wave

import (
	"math"
	"math/rand/v2"
)

// MaxLevel bounds a tree, however few branches its nodes have.
const MaxLevel = 24

// Tree has a centre with Eta+1 branches, whose other nodes have Eta. It stops, if
// need be within a level, when it has Size nodes besides the centre.
type Tree struct {
	Eta  int
	Size float64
}

// Sized returns a tree of so many times the network's nodes. It counts off twice the
// mean length of a path that goes on with probability handOn. In a small network
// that path is much of the cost, and the flood needs little help.
func Sized(eta int, times float64, nodes int, handOn float64) Tree {
	return Tree{eta, times * (float64(nodes) - 2/(1-handOn))}
}

// upTo returns the number of nodes from level 1 to a level, and in the next.
func (t Tree) upTo(level int) (sum, next float64) {
	next = float64(t.Eta + 1)
	for range min(level, MaxLevel) {
		sum, next = sum+next, next*float64(t.Eta)
	}
	return sum, next
}

// Branches returns how many branches a node at a level from 1 takes.
func (t Tree) Branches(level int, rng *rand.Rand) int {
	sum, next := t.upTo(level)
	if sum >= t.Size || level >= MaxLevel {
		return 0
	}
	return int(min((t.Size-sum)/next, 1)*float64(t.Eta) + rng.Float64())
}

// Below returns how many levels, to the nearest whole one, lie beyond a level.
func (t Tree) Below(level int) (levels int) {
	for sum, next := t.upTo(level); sum+next/2 < t.Size && level+levels < MaxLevel; levels++ {
		sum, next = sum+next, next*float64(t.Eta)
	}
	return levels
}

// Inner reports whether the tree is at least so many full levels deeper.
func (t Tree) Inner(level, rim int) bool {
	sum, _ := t.upTo(level)
	return sum*math.Pow(float64(t.Eta), float64(rim)) <= t.Size
}
