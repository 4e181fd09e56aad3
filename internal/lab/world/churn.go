package world

import (
	"math/rand/v2"
	"slices"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

// LinkID names one end of a link in a world and in all that follow from it.
type LinkID int32

// Link returns the lasting name of the link end at which an arc starts.
func (w *World) Link(a ArcID) LinkID { return w.linkOf[a] }

// Arc returns the arc that starts at a link end.
func (w *World) Arc(l LinkID) ArcID { return w.arcOf[l] }

// Churn returns the world of the next epoch, in which a share of the nodes that
// may leave have done so for good. A newcomer takes each one's number, role and
// count of outbound links, so that the shares of spies and adopters stay as they
// are. Whoever lost a link that it had dialled dials again. It picks the listener
// of a link of the first world, so that hubs stay hubs in graphs that have them.
func (s Spec) Churn(rng *rand.Rand, w *World, share float64, stay []graph.Node) *World {
	joined, left := slices.Clone(w.joined), make([]bool, w.Nodes())
	for v := range left {
		if rng.Float64() < share && !slices.Contains(stay, graph.Node(v)) {
			left[v], joined[v] = true, w.epoch+1
		}
	}
	links := slices.Clone(w.links)
	made := map[graph.Edge]bool{}
	linked := func(a, b graph.Node) bool {
		return a == b || made[graph.Edge{Dialer: a, Listener: b}] || made[graph.Edge{Dialer: b, Listener: a}] ||
			!left[a] && !left[b] && slices.ContainsFunc(w.ArcsOf(a), func(arc Arc) bool { return arc.To == b && !arc.Tap })
	}
	for i := range links {
		l := &links[i]
		if !left[l.Dialer] && !left[l.Listener] {
			continue
		}
		if !l.tap {
			// In a graph that is nearly full there may be nobody else to dial.
			const tries = 64
			for range tries {
				if to := s.listener(rng, w); !linked(l.Dialer, to) {
					l.Listener = to
					break
				}
			}
			made[l.Edge] = true
		}
		l.micros = int32(w.latency(rng, l.Edge).Microseconds())
	}
	next := &World{Roles: w.Roles, BlackHole: w.BlackHole, epoch: w.epoch + 1, joined: joined, latency: w.latency, founding: w.founding}
	next.assemble(links)
	return next
}

func (s Spec) listener(rng *rand.Rand, w *World) graph.Node {
	if s.Topology != KOut {
		return w.founding[rng.IntN(len(w.founding))].Listener
	}
	for {
		if v := graph.Node(rng.IntN(w.Nodes())); !w.Roles[v].Unreachable {
			return v
		}
	}
}

// Identity tells a node from those that had its number before it.
type Identity struct {
	Node graph.Node

	// Joined counts the rounds of churn before it came.
	Joined int32
}

// Identity returns who has a number in this world.
func (w *World) Identity(v graph.Node) Identity { return Identity{v, w.joined[v]} }
