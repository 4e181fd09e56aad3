package sim

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

const (
	// blockWait is how long three blocks take to show that a payment is lost.
	blockWait = 30 * time.Minute

	// enoughTakers end the engine's attempts. One might be a peer that fetches and drops.
	enoughTakers = 2
)

// ownState is what btcd knows of its own payment. An engine that gives up on one does
// not make the node flood it, since anyone can cause the silence that made it give up.
type ownState struct {
	// shared is set once a peer has sent the source a private message about it. The
	// source then acts like any holder.
	shared bool

	// takers lead to the outbound peers that have fetched or announced it.
	takers []world.ArcID

	// toldAll is set once all outbound peers have been told.
	toldAll bool

	// lostAt is when blocks will have passed it over, or zero unless only they lead on.
	lostAt micros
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

// stepOwn takes the next step with a payment whose flood has not come back.
func (s *Sim) stepOwn(now micros) {
	switch own, source := &s.own, s.trace.Source; {
	case s.nodes[source].public:
	case len(own.takers) > 0:
		s.leaveToBlocks(now)
	case !own.toldAll:
		own.toldAll = true
		for id, end := s.world.Span(source); id < end; id++ {
			if s.world.Arcs[id].Outbound {
				s.announceEarly(now, source, id)
			}
		}
		s.queue.push(max(now+ceilMicros(ladder.Wait(s.cfg.Trickle)), ceilMicros(relay.Patience(s.cfg.Trickle))), event{kind: ownStepDue})
	default:
		s.publish(now, source, atTick)
	}
}

func (s *Sim) leaveToBlocks(now micros) {
	s.own.lostAt = now + ceilMicros(blockWait)
	s.count(now, s.trace.Source)
}

// passBlocks takes a payment on once all else is over, unless so many nodes have it that
// it has been mined. It reports whether it did.
func (s *Sim) passBlocks() bool {
	own := &s.own
	if _, honest := s.world.Reach(s.trace.Source); own.lostAt == 0 || 2*s.publicHonest > honest {
		return false
	}
	now := s.queue.skipTo(own.lostAt)
	own.lostAt, own.takers = 0, nil
	s.stepOwn(now)
	return true
}

// noteTaken takes in that the far end of an arc has fetched or announced the transaction.
func (s *Sim) noteTaken(now micros, id world.ArcID) {
	own, source := &s.own, s.trace.Source
	if first, end := s.world.Span(source); id < first || id >= end || !s.world.Arcs[id].Outbound || slices.Contains(own.takers, id) {
		return
	}
	if own.takers = append(own.takers, id); len(own.takers) == enoughTakers && s.nodes[source].engaged && !s.nodes[source].public && !own.shared {
		s.nodes[source].engaged = false
		s.engines[source].Forget(s.tx)
		s.leaveToBlocks(now)
	}
}
