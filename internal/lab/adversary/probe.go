package adversary

import (
	"cmp"
	"slices"
	"time"

	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/relay"
)

// probed is what a node did after the spies offered it the transaction.
type probed struct {
	node    graph.Node
	offered time.Duration

	// after is how long it took to send a spy anything, and class what that was.
	after time.Duration
	class class

	// returned is set if what it was offered came back to a spy on a path.
	returned bool
}

// reactionBounds are in trickle intervals.
var reactionBounds = []float64{0.005, 0.05, 0.1, 0.2, 0.35, 0.5, 1, 1.5, 2.5, 3.25, 4, 5, 1e3}

// takeEcho notes, and reports, whether a private message may be just what the spies set off: a
// wave, or the path going on from a node that they probed.
func (ev *evidence) takeEcho(s world.Sighting) bool {
	if len(ev.probed) == 0 || s.At < ev.probed[0].offered {
		return false
	}
	if s.Kind == relay.Spread && ev.muted {
		return true
	}
	if ev.muted || s.Kind != ev.first.Kind || s.Step != ev.first.Step {
		return false
	}
	for i := range ev.probed {
		ev.probed[i].returned = ev.probed[i].returned || ev.probed[i].offered <= s.At
	}
	return true
}

// noteOffers lists the probes in order of arrival.
func (ev *evidence) noteOffers(w *world.World, sightings []world.Sighting) {
	ev.probed = ev.probed[:0]
	for _, s := range sightings {
		if s.Kind == world.Offer {
			ev.probed, ev.muted = append(ev.probed, probed{node: w.Arcs[s.Arc].To, offered: s.At, after: world.Never}), s.Full
		}
	}
	slices.SortStableFunc(ev.probed, func(a, b probed) int { return cmp.Compare(a.offered, b.offered) })
}

// noteReactions finds what each probed node sent first.
func (ev *evidence) noteReactions(w *world.World) {
	for i := range ev.probed {
		p := &ev.probed[i]
		if invs := ev.invs[p.node]; invs.count > 0 {
			p.after = invs.first - p.offered
		}
		for _, s := range ev.private {
			if w.From(s.Arc) == p.node && s.At >= p.offered && s.At-p.offered < p.after {
				p.after, p.class = s.At-p.offered, classOf(Group{Kind: s.Kind, Step: s.Step})
			}
		}
	}
}

// probeBlocks are a model's features for what probes showed.
type probeBlocks struct{ reaction, test block }

// How a suspect fared in the tests of the tactics that repeat a message.
const (
	returnedIt = iota
	keptIt
	dialsKeeper
	senderWithKeeper
	senderCleared // and one more for each dialer that returned it
	testOutcomes  = senderCleared + 4
)

func (l *layout) probeBlocks() probeBlocks {
	return probeBlocks{l.block(2*int(classes), len(reactionBounds)+1), l.block(1, testOutcomes)}
}

// addProbes describes what a suspect did when it was probed, if it was. The first
// sender is known to hold the transaction, so it has features of its own.
func (o *Observer) addProbes(c *choice, b probeBlocks, v graph.Node) {
	ev := &o.ev
	if len(ev.probed) == 0 {
		return
	}
	sender := v == ev.anchors[0].sender
	i := slices.IndexFunc(ev.probed, func(p probed) bool { return p.node == v })
	if i >= 0 {
		row := 2 * int(ev.probed[i].class)
		if sender {
			row++
		}
		c.add(b.reaction.at(row, bucket(float64(ev.probed[i].after)/float64(o.trickle), reactionBounds)))
	}
	last := ev.probed[len(ev.probed)-1]
	switch {
	case ev.muted:
	case sender && last.returned:
		c.add(b.test.at(0, min(senderCleared+len(ev.probed)-1, testOutcomes-1)))
	case sender:
		c.add(b.test.at(0, senderWithKeeper))
	case i >= 0 && ev.probed[i].returned:
		c.add(b.test.at(0, returnedIt))
	case i >= 0:
		c.add(b.test.at(0, keptIt))
	case !last.returned && slices.Contains(o.dialled[v], last.node):
		c.add(b.test.at(0, dialsKeeper))
	}
}

// Trail is the part of one wallet's lasting path that probing spies have found. They
// withhold each payment until some holder's time-out fires, and mute that holder from
// then on. In the end all have shown themselves, and the source is the first of them.
type Trail struct {
	// Muted are the holders found, without the node that gives the spies the payments.
	Muted []graph.Node

	sender graph.Node

	// suspicion sums the chances of having fired since the last holder was found.
	suspicion map[graph.Node]float64
}

// Follow takes in the next payment, and sets its verdict's Head.
func (t *Trail) Follow(w *world.World, v *Verdict) {
	// A holder is muted once it has been seen to fire about this many times.
	const sure = 1.2
	// After so many trickles of silence, it was a muted node that gave up.
	const allMuted = 2
	if v.Ending.Caught < 0.5 {
		return
	}
	if t.suspicion == nil || t.sender != v.Ending.Sender {
		t.sender, t.suspicion = v.Ending.Sender, map[graph.Node]float64{}
	}
	for _, s := range v.Ending.Origins {
		if v.Ending.Silence > allMuted || s.Node == t.sender || slices.Contains(t.Muted, s.Node) {
			continue
		}
		t.suspicion[s.Node] += s.P
		if t.suspicion[s.Node] >= sure && len(t.Muted) < maxMuted {
			t.Muted = append(t.Muted, s.Node)
			clear(t.suspicion)
			break
		}
	}
	v.Head = t.head(w)
}

// maxMuted is more than a path is likely to hold.
const maxMuted = 24

// head returns the holder farthest upstream of the sender along links between
// holders. Of several it takes the one found first.
func (t *Trail) head(w *world.World) graph.Node {
	reached := []graph.Node{t.sender}
	for level := reached; ; {
		var next []graph.Node
		for _, v := range t.Muted {
			dials := func(a world.Arc) bool { return a.Outbound && slices.Contains(level, a.To) }
			if !slices.Contains(reached, v) && slices.ContainsFunc(w.ArcsOf(v), dials) {
				next = append(next, v)
			}
		}
		if len(next) == 0 {
			return level[0]
		}
		reached, level = append(reached, next...), next
	}
}
