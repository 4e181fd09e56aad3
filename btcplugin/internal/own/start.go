package own

import (
	"time"

	"github.com/etarelay/etarelay/relay"
)

// This file decides when a payment that is due sets off, and by which way.

const (
	// All payments go to one relay, which drops what is over this node's share of
	// its pool. These are a quarter of that share.
	maxUnderWay, maxUnderWayBytes = 250, 512 << 10

	// startsPerTick spreads out a backlog, such as that after a restart.
	startsPerTick = 25
)

// Tick handles the passing of time. The host calls it at least once a second.
func (m *Machine) Tick(now time.Time) []Action {
	return m.handle(now, func() {
		starts := 0
		for _, p := range m.InOrder() {
			m.age(p)
			m.watchClock(p)
			if (starts < startsPerTick || p.stage != Queued) && m.advance(p) {
				starts++
			}
		}
	})
}

// advance starts a payment if it is due and nothing is in its way, and reports
// whether the engine or Tor was given it.
func (m *Machine) advance(p *Payment) bool {
	switch {
	case p.stage == OverTor && !m.now.Before(p.due):
		return m.dial(p)
	case p.stage == Following:
		// A child that went with its parent comes back at most a trickle after it.
		grace := p.settle + time.Duration(min(p.sends, 1))*m.cfg.Trickle
		return m.parentWait(p, grace) == "" && m.obstacle(p) == "" && m.launch(p)
	case p.stage != Queued:
		return false
	case m.cfg.Policy == Tor:
		p.wait = Backlog
		return !m.crowded() && m.dial(p)
	case !m.willing(p):
		p.wait = NoPeer
		return false
	}

	m.watchClock(p)
	if p.wait = m.obstacle(p); p.wait == "" && m.crowded() {
		p.wait = Backlog
	}
	if p.wait == Freeing {
		p.freeing = m.now
	}
	if p.stage != Queued || p.wait != "" {
		return false
	}
	if p.wait = m.parentWait(p, p.settle); p.wait == "" {
		return m.launch(p)
	}
	if m.parentsAreRelayed(p) && m.move(p, follow) {
		m.emit(Follow, p)
	}
	return false
}

func (m *Machine) launch(p *Payment) bool {
	m.move(p, launch)
	p.sends = 0
	m.emit(Launch, p)
	return true
}

func (m *Machine) crowded() bool {
	return m.underWay >= maxUnderWay || m.underWayBytes >= maxUnderWayBytes
}

// obstacle heeds the host only for so long that the ladder still has its time. A
// replacement is different: no other holder would send its rival after it.
func (m *Machine) obstacle(p *Payment) Wait {
	wait := m.cfg.Obstacle(p)
	if wait != Rivalled && m.now.Sub(p.began) >= relay.StrandedWait {
		return ""
	}
	return wait
}

// awaited reports whether a child must let this parent go first. Peers have one
// that was public before a restart, and may fetch one that is too cheap for them
// to take alone.
func (m *Machine) awaited(parent *Payment) bool {
	onItsWay := parent.stage.onTheClock() || parent.stage == Resting
	return onItsWay && !parent.Public && m.willing(parent)
}

// parentWait returns "" once peers can be expected to have all that p spends.
func (m *Machine) parentWait(p *Payment, settle time.Duration) (wait Wait) {
	if m.now.Sub(p.freeing) < settle {
		wait = Settling
	}
	for _, in := range p.Tx.MsgTx().TxIn {
		txid := in.PreviousOutPoint.Hash
		if since, public := m.cfg.PublicSince(txid); public {
			if m.now.Sub(since) < settle {
				wait = Settling
			}
		} else if parent := m.Get(txid); parent != nil && m.awaited(parent) {
			return Parent
		}
	}
	return wait
}

func (m *Machine) parentsAreRelayed(p *Payment) (some bool) {
	for _, parent := range m.parentsOf(p) {
		if m.awaited(parent) {
			if some = true; !parent.stage.Relayed() {
				return false
			}
		}
	}
	return some
}
