// Package graph generates and reads the overlay networks that the simulator
// and the graph study run on.
package graph

import (
	"math/rand/v2"
	"slices"
)

// Node is a node's number, from 0 to Graph.Nodes-1.
type Node int32

// Edge is a link. Messages cross it both ways, but relay protocols care who
// opened it.
type Edge struct{ Dialer, Listener Node }

// Graph has at most one link between two nodes, and no self-loop.
type Graph struct {
	Nodes int
	Edges []Edge
}

// Components finds the connected parts, ignoring direction. Node v is in part
// label[v], which has sizes[label[v]] nodes. Parts are numbered in the order
// of their lowest node.
func (g *Graph) Components() (label []int32, sizes []int) {
	// A union-find forest in which every parent is lower than its child.
	label = make([]int32, g.Nodes)
	for v := range label {
		label[v] = int32(v)
	}
	root := func(v int32) int32 {
		for label[v] != v {
			label[v] = label[label[v]]
			v = label[v]
		}
		return v
	}
	for _, e := range g.Edges {
		a, b := root(int32(e.Dialer)), root(int32(e.Listener))
		label[max(a, b)] = min(a, b)
	}
	// In rising order, a node's parent already holds its part's number.
	for v, parent := range label {
		if int(parent) == v {
			label[v] = int32(len(sizes))
			sizes = append(sizes, 0)
		} else {
			label[v] = label[parent]
		}
		sizes[label[v]]++
	}
	return label, sizes
}

// Shuffled returns a copy in which each link's direction is drawn at random.
func (g *Graph) Shuffled(rng *rand.Rand) *Graph {
	edges := slices.Clone(g.Edges)
	for i, e := range edges {
		if rng.IntN(2) == 0 {
			edges[i] = Edge{Dialer: e.Listener, Listener: e.Dialer}
		}
	}
	return &Graph{Nodes: g.Nodes, Edges: edges}
}
