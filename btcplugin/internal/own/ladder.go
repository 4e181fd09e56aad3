package own

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// This file follows a payment up the engine's ladder, and decides what comes after it.
//
// Silence is no sign of loss. Bitcoin Core never announces a transaction to the peer
// that it came from, and a busy one announces a cheap transaction late or never.

const (
	// maxRest is the longest gap between two attempts.
	maxRest = time.Hour

	// AudienceTime outlasts the five minutes after which btcd drops a silent peer.
	AudienceTime = 10 * time.Minute
)

// Bound is the running time from a payment's first step to its flood, if no outbound
// peer takes it.
func Bound(trickle time.Duration) time.Duration { return ladder.Limit(trickle) + ladder.Wait(trickle) }

// Stranded reports that the engine has no peer for the payment.
func (m *Machine) Stranded(p *Payment) { p.stranded = m.move(p, drop) }

// Dropped reports that the private pool has lost the payment, or has no place for it.
func (m *Machine) Dropped(p *Payment) {
	if m.move(p, drop) {
		p.wait = Rivalled
	}
}

// TimedOut reports that a step has met with silence.
func (m *Machine) TimedOut(p *Payment) { p.silences++ }

// Released reports that the engine's ladder has run out.
func (m *Machine) Released(p *Payment) {
	switch {
	case !p.stage.Relayed():
	case !m.willing(p):
		m.move(p, drop)
		p.wait = NoPeer
	default:
		m.endLadder(p)
	}
}

// watch runs a payment's clock, which no peer's coming or going sets back, and makes
// the moves that it and the links call for.
func (m *Machine) watch(p *Payment, passed time.Duration) {
	if p.stage == Sent || p.stage == Flooded {
		m.watchAudience(p)
	}
	runs := p.stage == Private || p.stage == Widened || p.stage == Following && p.sends > 0 ||
		p.stage == Queued && p.wait == Rivalled && m.promise(p) == Deliver
	if !runs || !m.willing(p) {
		return
	}
	p.clock += passed
	switch {
	case p.stage != Widened:
		if p.clock >= ladder.Limit(m.cfg.Trickle) {
			m.endLadder(p)
		}
	case m.takers(p) > 0:
		m.leaveToBlocks(p)
	case p.clock < p.widenedUntil:
		m.tellNewcomers(p)

		// A peer that got it by the private path, and heard our inv before it had sent its
		// own, neither fetches nor announces it.
		if !p.asked && !p.abroad && p.widenedUntil-p.clock <= ladder.Wait(m.cfg.Trickle)/2 {
			p.asked = true
			m.emit(Ask, p)
		}
	case p.abroad:
		m.leaveToBlocks(p)
	default:
		m.flood(p)
	}
}

// giveUp ends the wait of a payment for which the engine has no step. One that is too
// cheap for the chosen peers may still get there behind its child.
func (m *Machine) giveUp(p *Payment) {
	carried := func(child *Payment) bool {
		// A child that only waits to follow this payment carries it nowhere.
		return child.stage.Relayed() && (child.stage != Following || child.sends > 0) || child.stage == Widened
	}
	switch {
	case m.takers(p) > 0:
		m.leaveToBlocks(p)
	case p.clock < relay.StrandedWait || m.promise(p) != Deliver || slices.ContainsFunc(m.children(p), carried):
	case m.cfg.Handover:
		m.endLadder(p)
	default:
		m.flood(p)
	}
}

// endLadder concludes a payment, and the children that have no other way out.
func (m *Machine) endLadder(p *Payment) {
	m.conclude(p)
	for _, child := range m.Descendants(p) {
		wide := p.stage == Widened || p.stage == Flooded
		if child.stage == Following && (wide || child.sends > 0) && m.willing(child) && m.parentWait(child, 0) != Parent {
			m.conclude(child)
		}
	}
}

func (m *Machine) conclude(p *Payment) {
	hold := m.promise(p) != Deliver
	switch {
	case (m.takers(p) > 0 || p.Public && (hold || m.reach.hasOutbound)) && (hold || p.lost == 0):
		m.leaveToBlocks(p)
	case hold:
		m.move(p, rest)
		p.due = m.now.Add(min((2*m.cfg.Trickle+5*time.Second)<<min(max(p.Attempts, 1)-1, 12), maxRest))
	case m.reach.hasOutbound:
		m.widen(p)
	default:
		m.flood(p)
	}
}

// escalate takes the next way for a payment that blocks keep passing over.
func (m *Machine) escalate(p *Payment) {
	if p.toldAll || !m.reach.hasOutbound {
		m.flood(p)
	} else {
		m.widen(p)
	}
}

func (m *Machine) widen(p *Payment) {
	m.move(p, widen)
	p.toldAll, p.retold = true, m.now
	if p.widenedUntil = min(p.clock, ladder.Limit(m.cfg.Trickle)) + ladder.Wait(m.cfg.Trickle); !p.abroad {
		p.widenedUntil = max(p.widenedUntil, relay.Patience(m.cfg.Trickle)) // a flood is never early
	}
	m.depart(Widen, p)
}

func (m *Machine) flood(p *Payment) {
	m.move(p, flood)
	p.Exposed, p.audience, p.retold = true, m.audience(p), m.now
	m.emit(Save, p)
	m.depart(Flood, p)
}

// leaveToBlocks closes an attempt after which the network may well have the payment.
func (m *Machine) leaveToBlocks(p *Payment) {
	switch p.abroad = true; {
	case p.Public:
		m.move(p, see)
	case p.IsRefused():
		m.move(p, shelve)
	default:
		if m.move(p, entrust); m.takers(p) > 0 {
			p.audience = p.takers
		} else if m.cfg.Promise != Tor && p.feeRate >= m.reach.chosenFloor {
			p.audience = m.audience(p)
		}
	}
}

// watchAudience follows a payment of which no flood has come back. A peer that restarts
// loses it, and one that keeps reconnecting loses the announcement with its link.
func (m *Machine) watchAudience(p *Payment) {
	switch age := m.now.Sub(p.since); {
	case age >= AudienceTime:
		m.move(p, trust)
	case len(p.audience) > 0 && !slices.ContainsFunc(p.audience, m.reach.connected):
		m.move(p, retry)
	case p.stage == Flooded && age < relay.Patience(m.cfg.Trickle):
		m.tellNewcomers(p)
	}
}

func (m *Machine) tellNewcomers(p *Payment) {
	if slices.ContainsFunc(m.world.Links, func(link Link) bool { return m.reach.chose(link) && link.Since.After(p.retold) }) {
		p.retold = m.now
		m.emit(Widen, p)
	}
}
