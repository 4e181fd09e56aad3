package own

import (
	"time"

	"github.com/etarelay/etarelay/relay"
)

// This file follows a payment up the engine's ladder, and holds the bound on it.

// maxRest is the longest gap between two attempts.
const maxRest = time.Hour

// Left reports that the payment is being sent to a peer.
func (m *Machine) Left(now time.Time, p *Payment) []Action {
	return m.handle(now, func() {
		m.move(p, leave)
		m.countSend(p)
	})
}

// countSend has the journal say that a payment has left before it does.
func (m *Machine) countSend(p *Payment) {
	if p.sends++; p.sends == 1 {
		p.Attempts++
		m.emit(Save, p)
	}
}

// Stranded reports that the engine has no peer for the payment.
func (m *Machine) Stranded(now time.Time, p *Payment) []Action {
	return m.handle(now, func() { m.move(p, strand) })
}

// TimedOut reports that a step has met with silence.
func (m *Machine) TimedOut(p *Payment) { p.silences++ }

// Echoed reports that a peer has the payment in its private phase.
func (m *Machine) Echoed(now time.Time, p *Payment) []Action {
	return m.handle(now, func() {
		if m.move(p, echo) {
			m.countSend(p)
		}
	})
}

// Dropped reports that the private pool has lost the payment. Its clock runs on.
func (m *Machine) Dropped(now time.Time, p *Payment) []Action {
	return m.handle(now, func() {
		if m.move(p, drop) {
			p.wait = Rivalled
		}
	})
}

// Released reports that the engine has let go of the payment and asks for a flood.
func (m *Machine) Released(now time.Time, p *Payment) []Action {
	return m.handle(now, func() {
		switch {
		case !p.stage.Relayed():
		case !m.willing(p):
			// A flood to nobody would only put it where getdata can find it.
			m.move(p, drop)
			p.wait = NoPeer
		case p.stage == Shared:
			m.emit(Publish, p)
			if p.verdict == InMempool {
				m.move(p, see)
			}
		case m.cfg.Policy == Hold:
			m.rest(p, (2*m.cfg.Trickle+5*time.Second)<<min(max(p.Attempts, 1)-1, 12))
		default:
			m.fallBack(p)
		}
	})
}

// watchClock enforces the bound. No peer's coming or going sets the clock back,
// except an outage so long that the payment deserves a private start again.
func (m *Machine) watchClock(p *Payment) {
	if !p.stage.onTheClock() || m.cfg.Policy == Tor || !m.willing(p) {
		return
	}
	patience := relay.Patience(m.cfg.Trickle)
	if m.now.Sub(p.wanted) >= patience {
		p.began = m.now
	}
	if p.wanted = m.now; m.now.Sub(p.began) >= patience && m.cfg.Policy == Deliver {
		m.fallBack(p)
	}
}

// fallBack floods a payment, and the children that have climbed the ladder with it.
func (m *Machine) fallBack(p *Payment) {
	for _, each := range append([]*Payment{p}, m.Descendants(p)...) {
		if (each == p || each.stage == Following && each.sends > 0) && m.move(each, flood) {
			m.countSend(each)
			m.emit(FallBack, each)
		}
	}
}

// rest closes an attempt that met silence. Silence is the only answer about a
// payment that the network has, so blocks must show that one is lost.
func (m *Machine) rest(p *Payment, gap time.Duration) {
	if p.Public {
		m.move(p, see)
	} else if m.move(p, hold) {
		p.due = m.now.Add(min(gap, maxRest))
	}
}
