package diffusion

import (
	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// start is a node's part in all that comes before the diffusion: the source's steps,
// which are in source.go, and the stem.
type start struct {
	node   *node
	routes *routes
	token  *token
	wire   *wire
	clock  *clock
	startState
}

type startState struct {
	ladder ladder.Ladder

	// cameFrom and wentTo are this node's neighbours in the stem.
	cameFrom, wentTo maybePeer

	// own is set at the source, until a peer gives it another part.
	own bool
}

// onStem handles the stem's message, a token at t=1. The source sends the
// very same token, so its first peer cannot be sure of it.
func (s *start) onStem(from relay.PeerID) {
	if !s.token.tree.joined() {
		s.clock.phase = inStem
	}
	s.cameFrom, s.ladder = engine.Some(from), ladder.New(s.wire.tx)

	// A cycle shows only when a link repeats. To call any second token a cycle
	// would let a spy test who has had the first.
	l := s.wire.link(from)
	cycle := l.gaveStem
	l.gaveStem = true
	if cycle || !s.routes.handsOn(from) {
		s.beginDiffusion(s.cameFrom)
		return
	}
	s.handOn()
}

// handOn passes the stem to the next hop.
func (s *start) handOn() {
	peer, ok := s.nextHop()
	if !ok {
		s.beginDiffusion(s.cameFrom)
		return
	}
	if s.own && !peer.Capable && s.node.Alone {
		s.handOverTo(peer)
		return
	}
	s.ladder.Take(peer)
	s.wentTo = engine.Some(peer.ID)
	wait := s.clock.stemTimeout(s.patience())
	switch {
	case s.wire.gotToken(peer.ID) && s.routes.ignoresCycles(peer):
		// The stem has gone that way already.
	case peer.Capable:
		s.wire.sendToken(peer.ID, 1)
	case s.node.Announces:
		// An unsolicited transaction would stand out from the flood.
		s.wire.tx.Announce(peer.ID)
		wait = ladder.Wait(s.node.Trickle)
	default:
		s.wire.tx.HandOver(peer.ID)
		// That flood starts at one node, so it takes longer than one from leaves.
		wait += s.node.Trickle
	}
	if s.clock.phase == inStem {
		s.clock.awaitStem(wait)
	}
}

// patience is the random part of the stem's time-out, in units of its mean.
func (s *start) patience() float64 {
	neighbour := s.wentTo
	if s.cameFrom.OK {
		neighbour = s.cameFrom
	}
	if s.own {
		return s.routes.patience(neighbour.ID) + s.node.RelayHaste
	}
	return s.routes.patience(neighbour.ID)
}

// nextHop returns the peer to which the stem goes on.
func (s *start) nextHop() (relay.Peer, bool) {
	order := s.routes.order
	if s.own && s.node.BlindRelays && s.node.sparse() {
		// Spies always claim to be capable, so the source may never prefer that.
		return s.ladder.Next(order, s.ladder.TakesHandover)
	}
	var from *link
	if s.cameFrom.OK {
		from = s.wire.link(s.cameFrom.ID)
	}
	for _, hop := range s.routes.hops(from) {
		p, _ := s.node.Peers.Get(hop.ID)
		if hop.OK && hop != s.cameFrom && !s.ladder.Tried(p) && s.wire.tx.WantedBy(p.ID) && (s.own || !s.ladder.Shows(order, p)) {
			return p, s.ladder.Left() > 0
		}
	}
	p, ok := s.ladder.Next(order, func(p relay.Peer) bool { return s.ladder.TakesPrivately(p) && !s.cameFrom.Is(p.ID) })
	switch {
	case ok || !s.node.BlindRelays:
		return p, ok
	case s.own:
		return s.ladder.Next(order, s.ladder.TakesHandover)
	}
	// A stock peer is better than a dead end, from which the token goes back. The
	// last in the order is the least likely ever to get an own transaction.
	p, ok = order.Last(s.node.Peers.All(), func(p relay.Peer) bool {
		return !p.Capable && s.ladder.TakesHandover(p) && !s.ladder.Tried(p)
	})
	return p, ok && s.ladder.Left() > 0 && !s.ladder.Shows(order, p)
}

// beginDiffusion ends the stem at this node. The first branches leave out
// one peer.
func (s *start) beginDiffusion(except maybePeer) {
	switch {
	case s.own && !s.ladder.CanLeave():
		s.strand()
	case s.token.begin(except):
	case s.cameFrom.OK:
		// The tree grows back along the stem only out of a dead end.
		s.token.pass(s.cameFrom.ID, 2)
	case s.own:
		s.leaveDeadEnd()
	default:
		s.wire.tx.Publish()
	}
}

// onSilence handles the stem's time-out. A second stem would meet
// the next black hole, and a flood from here would expose this node. The relay may
// be the black hole, so it is left out.
func (s *start) onSilence() {
	if s.ladder.Left() == 0 {
		s.wire.tx.Publish()
		return
	}
	s.beginDiffusion(s.wentTo)
}

// onHopLost goes on when the next hop has left. The last step is the diffusion's.
func (s *start) onHopLost() {
	if s.ladder.Left() > 1 && s.ladder.CanLeavePrivately() {
		s.handOn()
		return
	}
	s.beginDiffusion(s.cameFrom)
}

// drop forgets a peer that has left, and reports whether it was the next hop.
func (s *start) drop(peer relay.PeerID) bool {
	if s.cameFrom.Is(peer) {
		s.cameFrom = maybePeer{}
	}
	return s.wentTo.Is(peer)
}
