// Package world describes one benchmark network, with its spies, and what
// happened to a transaction in it. The simulator and the live benchmark both
// turn a [World] into [Trace] values, which the same code then scores.
package world

import (
	"time"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

// ArcID indexes [World].Arcs.
type ArcID int32

// Arc is one direction of a link.
type Arc struct {
	To graph.Node

	// Back is the other direction.
	Back ArcID

	// Micros is the one-way latency in microseconds.
	Micros int32

	// Outbound is set if the arc starts at the dialer.
	Outbound bool

	// Tap marks an extra link that a spy has opened to listen or to probe. The
	// flood does not cross it.
	Tap bool
}

// Latency returns the one-way latency.
func (a *Arc) Latency() time.Duration { return time.Duration(a.Micros) * time.Microsecond }

// Role is what a node is.
type Role struct{ Spy, Capable, Unreachable bool }

// World is a network. It says nothing of who sends, so spies may know all of it.
type World struct {
	Roles []Role

	// Arcs are grouped by the node that they start at.
	Arcs  []Arc
	first []ArcID

	// BlackHole is set if spies drop private messages.
	BlackHole bool

	component []int32
	sizes     []int
	honest    []int

	// The rest is for churn. Link i has the ends 2i and 2i+1, and founding is the
	// links of the first epoch without the taps.
	links, founding []link
	linkOf          []LinkID
	arcOf           []ArcID
	latency         sampler
	epoch           int32
	joined          []int32
}

type link struct {
	graph.Edge
	micros int32
	tap    bool
}

// Nodes returns the number of nodes.
func (w *World) Nodes() int { return len(w.Roles) }

// Span returns the range of arcs that start at a node.
func (w *World) Span(v graph.Node) (first, end ArcID) { return w.first[v], w.first[v+1] }

// ArcsOf returns the arcs that start at a node.
func (w *World) ArcsOf(v graph.Node) []Arc { return w.Arcs[w.first[v]:w.first[v+1]] }

// From returns the node that an arc starts at.
func (w *World) From(a ArcID) graph.Node { return w.Arcs[w.Arcs[a].Back].To }

// Reach returns how many nodes are connected to v, and how many of those are
// honest. Both include v.
func (w *World) Reach(v graph.Node) (all, honest int) {
	return w.sizes[w.component[v]], w.honest[w.component[v]]
}

// Connected reports whether the flood can get from one node to the other.
func (w *World) Connected(a, b graph.Node) bool { return w.component[a] == w.component[b] }

// assemble lays out the links, of which the taps come last.
func (w *World) assemble(links []link) {
	w.links, w.first = links, make([]ArcID, w.Nodes()+1)
	w.Arcs, w.linkOf, w.arcOf = make([]Arc, 2*len(links)), make([]LinkID, 2*len(links)), make([]ArcID, 2*len(links))
	for _, l := range links {
		w.first[l.Dialer+1]++
		w.first[l.Listener+1]++
	}
	for v := range w.Nodes() {
		w.first[v+1] += w.first[v]
	}
	g := graph.Graph{Nodes: w.Nodes(), Edges: make([]graph.Edge, 0, len(w.founding))}
	next := append([]ArcID(nil), w.first...)
	for i, l := range links {
		out, in := next[l.Dialer], next[l.Listener]
		next[l.Dialer]++
		next[l.Listener]++
		w.Arcs[out] = Arc{To: l.Listener, Back: in, Micros: l.micros, Outbound: true, Tap: l.tap}
		w.Arcs[in] = Arc{To: l.Dialer, Back: out, Micros: l.micros, Tap: l.tap}
		w.linkOf[out], w.linkOf[in] = LinkID(2*i), LinkID(2*i+1)
		w.arcOf[2*i], w.arcOf[2*i+1] = out, in
		if !l.tap {
			g.Edges = append(g.Edges, l.Edge)
		}
	}
	w.component, w.sizes = g.Components()
	w.honest = make([]int, len(w.sizes))
	for v, role := range w.Roles {
		if !role.Spy {
			w.honest[w.component[v]]++
		}
	}
}
