package diffusion

import (
	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

func (s *start) submit() {
	s.own = true
	s.launch()
}

// launch takes an own transaction's next step, by the best way that is open.
func (s *start) launch() {
	if !s.ladder.CanLeave() {
		s.strand()
		return
	}
	s.routes.refresh()
	s.clock.due = engine.Never
	s.clock.begin()
	switch {
	case s.ladder.Left() == 0:
		s.wire.tx.Publish()
	case !s.ladder.CanLeavePrivately():
		s.handOver()
	default:
		s.node.opening.leave(s)
	}
}

// sendFirstToken is the paper's start: the source passes the token at t=1, to a
// peer that has not had it.
func (s *start) sendFirstToken() {
	to := s.token.drawUntried()
	if !to.OK {
		s.handOver()
		return
	}
	peer, _ := s.node.Peers.Get(to.ID)
	s.ladder.Take(peer)
	s.token.pass(to.ID, 1)
}

func (s *start) nextForHandover() (relay.Peer, bool) {
	return s.ladder.Next(s.routes.handovers, s.ladder.TakesHandover)
}

// handOver announces an own transaction to the next peer in order. With no peer or
// step left, the node floods it.
func (s *start) handOver() {
	if peer, ok := s.nextForHandover(); ok {
		s.handOverTo(peer)
	} else {
		s.wire.tx.Publish()
	}
}

func (s *start) handOverTo(peer relay.Peer) {
	s.wentTo = engine.Some(peer.ID)
	s.clock.phase, s.clock.due = handedOver, s.ladder.HandOver(peer)
}

// leaveDeadEnd handles an own transaction whose diffusion has no branch. If only
// the flood is left, the relay that has it first gets time for its own recovery.
func (s *start) leaveDeadEnd() {
	s.token.reset()
	if _, next := s.nextForHandover(); next || !s.node.Alone || !s.wentTo.OK || s.wire.link(s.wentTo.ID) == nil {
		s.handOver()
		return
	}
	s.clock.phase, s.clock.due = ended, engine.Never
	s.clock.awaitStem(ladder.Wait(s.node.Trickle))
}

// strand parks an own transaction until a peer comes that can take it.
func (s *start) strand() {
	s.token.reset()
	s.wentTo = maybePeer{}
	s.clock.phase, s.clock.due = stranded, engine.Never
	s.ladder.Strand()
}
