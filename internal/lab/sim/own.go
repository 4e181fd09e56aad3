package sim

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// blockTime is the time from one block to the next.
const blockTime = 10 * time.Minute

// ownState is what btcd knows of its own payment. An engine that gives up on one does
// not make the node flood it, since anyone can cause the silence that made it give up.
type ownState struct {
	// shared is set once a peer has sent the source a private message about it. The
	// source then acts like any holder.
	shared bool

	// guards are the hidden ones that it goes to, of which so many have been called.
	guards []graph.Node
	called int

	// fetched is set once an outbound peer has fetched or announced it.
	fetched bool

	// passed counts the blocks that have passed it over. nextBlock is zero until only they lead on.
	passed    int
	nextBlock micros
}

// share takes in the first private message that the source gets, on the link of one of its
// arcs. If it has not sent the payment there, its engine begins anew, as in btcd.
func (s *Sim) share(id world.ArcID) {
	s.own.shared = true
	if !slices.ContainsFunc(s.sent, func(p parcel) bool { return p.arc == id }) {
		relay.Disown(s.engines[s.trace.Source], s.tx)
	}
}

// release carries out an engine's Publish.
func (s *Sim) release(now micros, v graph.Node, when pace) {
	if v == s.trace.Source && s.trace.SourceTimedOut && !s.own.shared {
		s.stepOwn(now)
	} else {
		s.publish(now, v, when)
	}
}

// stepOwn takes the next step with a payment that the engine has given up. Peers always answer
// pings here, so only a node with no outbound peer floods without waiting for blocks.
func (s *Sim) stepOwn(now micros) {
	source := s.trace.Source
	if !slices.ContainsFunc(s.world.ArcsOf(source), func(arc world.Arc) bool { return arc.Outbound }) {
		s.queue.push(max(now, ceilMicros(ladder.Bound(s.cfg.Trickle))), event{kind: ownFloodDue})
		return
	}
	if !s.own.fetched {
		s.tellOutbound(now)
	}
	s.own.nextBlock = ceilMicros(blockTime)
	s.count(now, source)
}

func (s *Sim) tellOutbound(now micros) {
	for id, end := s.world.Span(s.trace.Source); id < end; id++ {
		if s.world.Arcs[id].Outbound {
			s.announceEarly(now, s.trace.Source, id)
		}
	}
}

// passBlock takes a payment on once all else is over, unless so many nodes have it that
// it has been mined. It reports whether it did.
func (s *Sim) passBlock() bool {
	own, source := &s.own, s.trace.Source
	_, honest := s.world.Reach(source)
	if own.nextBlock == 0 || s.nodes[source].public || 2*s.publicHonest > honest {
		return false
	}
	now := s.queue.skipTo(own.nextBlock)
	own.nextBlock = now + ceilMicros(blockTime)
	own.passed++
	if own.passed < ladder.FloodAfter {
		s.tellOutbound(now)
	} else {
		s.publish(now, source, atTick)
	}
	return true
}

// noteTaken takes in that the far end of an arc has fetched or announced the transaction.
func (s *Sim) noteTaken(id world.ArcID) {
	first, end := s.world.Span(s.trace.Source)
	if id >= first && id < end && s.world.Arcs[id].Outbound {
		s.own.fetched = true
	}
}
