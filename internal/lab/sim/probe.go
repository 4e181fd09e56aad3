package sim

import (
	"slices"

	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/relay"
)

const (
	// Muting goes on for so many rounds, of which muteRate fall in a trickle.
	muteRounds, muteRate = 12, 2.5

	// maxProbed bounds the dialers of a hub that are probed.
	maxProbed = 32
)

// probeState is the spies' work on the transaction in hand.
type probeState struct {
	// caught is what came on the arc that ended the path.
	caught []relay.Message
	arc    world.ArcID

	// also holds nodes to probe beside those that the tactic names.
	also []graph.Node

	// targets lead from spies to the nodes that they probe.
	targets []world.ArcID
	rounds  int
}

// muting reports whether spreads may now be the spies' own waves.
func (s *Sim) muting() bool { return s.probe.rounds > 0 && s.cfg.Tactic.Mute }

// withholds reports whether a probing spy keeps a message from its engine. ends is
// set for the message that ended the path.
func (s *Sim) withholds(now micros, p parcel, ends bool) bool {
	pr := &s.probe
	if s.cfg.Tactic == nil || !ends && (len(pr.caught) == 0 || p.arc != pr.arc) {
		return false
	}
	if ends {
		pr.arc = p.arc
		s.chooseTargets(s.world.From(p.arc))
		s.queue.push(now+s.probeGap(), event{kind: probeDue})
	}
	pr.caught = append(pr.caught, p.msg)
	return true
}

func (s *Sim) probeGap() micros {
	if s.cfg.Tactic.Mute {
		return micros(float64(s.flood.trickle) / muteRate)
	}
	return 0
}

func (s *Sim) chooseTargets(sender graph.Node) {
	pr := &s.probe
	if s.cfg.Tactic.Sender {
		s.target(sender)
	}
	for _, a := range s.world.ArcsOf(sender) {
		if s.cfg.Tactic.Dialers && !a.Outbound && len(pr.targets) < maxProbed {
			s.target(a.To)
		}
	}
	for _, v := range pr.also {
		s.target(v)
	}
}

// target adds a spy's link to a node, if there is one. Taps come last among a node's
// arcs, and are best, since the transaction has not crossed them.
func (s *Sim) target(v graph.Node) {
	first, end := s.world.Span(v)
	for id := end - 1; id >= first && s.world.Roles[v].Capable; id-- {
		if back := s.world.Arcs[id].Back; s.flood.spied[id] {
			if !slices.Contains(s.probe.targets, back) {
				s.probe.targets = append(s.probe.targets, back)
			}
			return
		}
	}
}

// sendProbes plays one round.
func (s *Sim) sendProbes(now micros) {
	pr := &s.probe
	offer := pr.caught
	if s.cfg.Tactic.Mute {
		offer = []relay.Message{{Tx: s.tx, Kind: relay.Spread, Full: pr.rounds == 0}}
	}
	for _, id := range pr.targets {
		for _, msg := range offer {
			s.post(now, id, msg)
		}
		if pr.rounds == 0 {
			s.sight(now+micros(s.world.Arcs[id].Micros), world.Sighting{Arc: id, Kind: world.Offer, Full: s.cfg.Tactic.Mute})
		}
	}
	if pr.rounds++; s.cfg.Tactic.Mute && pr.rounds < muteRounds && s.public == 0 {
		s.queue.push(now+s.probeGap(), event{kind: probeDue})
	}
}
