package adversary

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/relay"
)

// Nobody is the guess of spies that saw nothing.
const Nobody = world.Nobody

// Group is all that a spy can tell about a sighting without its sender's name.
type Group struct {
	Kind relay.Kind
	Step relay.Step

	// Upstream is set if the spy dialled the sender.
	Upstream bool

	// Early is set for an inv whose sender then let more than a trickle pass without
	// one on another link to a spy. A btcd that floods is through all its links by
	// then, so this one was keeping the transaction from the rest.
	Early bool

	Unreachable bool
}

// FirstSpy returns the sender of the earliest sighting, and that sighting's
// group. A token counts with the spread just before it. A call to a guard comes before all else.
func FirstSpy(w *world.World, trickle time.Duration, sightings []world.Sighting) (graph.Node, Group) {
	if len(sightings) == 0 {
		return Nobody, Group{}
	}
	if i := slices.IndexFunc(sightings, func(s world.Sighting) bool { return s.Kind == world.Call }); i >= 0 {
		return w.From(sightings[i].Arc), Group{Kind: world.Call}
	}
	s := withToken(sightings, earliest(sightings))
	sender := w.From(s.Arc)
	g := Group{Kind: s.Kind, Step: s.Step, Upstream: !w.Arcs[s.Arc].Outbound, Unreachable: w.Roles[sender].Unreachable}
	if s.Kind == world.Inv && !w.RunsCore(sender) {
		g.Early = keptBack(w, trickle, sightings, s)
	}
	return sender, g
}

// keptBack reports whether the sender of an inv missed a tick on a link to a spy.
func keptBack(w *world.World, trickle time.Duration, sightings []world.Sighting, first world.Sighting) bool {
	from, to := w.Span(w.From(first.Arc))
	due := first.At - w.Arcs[first.Arc].Latency() + oneRound(trickle)
	missing := 0
	for id := from; id < to; id++ {
		if w.Spied(id) {
			missing++
		}
	}
	for _, s := range sightings {
		if s.Arc >= from && s.Arc < to && s.Kind == world.Inv && s.At-w.Arcs[s.Arc].Latency() <= due {
			missing--
		}
	}
	return missing > 0
}

// oneRound is the time within which all of a btcd's tickers fire.
func oneRound(trickle time.Duration) time.Duration { return trickle + max(trickle/50, together) }

func earliest(sightings []world.Sighting) (first int) {
	for i := range sightings {
		if sightings[i].At < sightings[first].At {
			first = i
		}
	}
	return first
}

// together is how close two messages are if one event sent them both. It allows
// for a real node's scheduling.
const together = 20 * time.Millisecond

// withToken returns a sighting, as a token if it is a spread that one follows.
func withToken(sightings []world.Sighting, i int) world.Sighting {
	s := sightings[i]
	if s.Kind != relay.Spread {
		return s
	}
	for _, next := range sightings[i+1:] {
		if next.Kind == relay.Token && next.Arc == s.Arc && next.At-s.At <= together {
			s.Kind, s.Step = relay.Token, next.Step
			break
		}
	}
	return s
}

// class is a coarser Group, for which the informed estimator learns weights.
type class uint8

// endLevels is the deepest level of the tree that has a class of its own.
const endLevels = 5

const (
	classInv class = iota
	classInvDownstream
	classInvEarly
	classUnasked
	classStart
	classStartUpstream
	classSpread
	classSpreadUpstream
	classSecondToken
	classLaterToken
	classEnd // and one more for each level that an end signal may name
	classes  = classEnd + endLevels + 1
)

// announced reports whether the class is one of invs.
func (c class) announced() bool { return c <= classInvEarly }

func classOf(g Group) class {
	var up class
	if g.Upstream {
		up = 1
	}
	kind, step := g.Kind, g.Step
	switch {
	case g.Early:
		return classInvEarly
	case kind == world.Inv:
		return classInvDownstream - up
	case kind == world.Unasked:
		return classUnasked
	case kind == relay.Spread:
		return classSpread + up
	case kind == relay.End:
		return classEnd + class(min(step, endLevels))
	case step == 1:
		return classStart + up
	case step == 2:
		return classSecondToken
	}
	return classLaterToken
}
