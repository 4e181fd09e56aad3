package own

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/relay"
)

// This file holds what the mempool says of a payment, and the signs that the
// network has lost one. Asking a peer for it would name the source.

const (
	// LostAfter is the number of blocks with room that must pass over a public
	// payment before it is sent again. It doubles with each attempt.
	LostAfter = 3

	// AudienceTime outlasts the five minutes after which btcd drops a silent peer.
	AudienceTime = 10 * time.Minute

	// OrphanGrace ends a payment that has lost a parent. It outlasts the moment in a
	// reorganisation when the parent is nowhere.
	OrphanGrace = 30 * time.Second

	// GiveUpAge ends any other payment that the mempool refuses.
	GiveUpAge = 14 * 24 * time.Hour
)

// Judged reports btcd's verdict on a pending payment, with the text of a refusal.
func (m *Machine) Judged(now time.Time, p *Payment, v Verdict, text string) []Action {
	return m.handle(now, func() {
		if p.stage != Ended {
			m.judged(p, v, text)
		}
	})
}

// judged lets most refused payments go on. Peers may have the parent that this
// node forgot at a restart, or lack the rival that it has.
func (m *Machine) judged(p *Payment, v Verdict, text string) {
	was := p.verdict
	if !p.stood.IsZero() && was != Orphan || v == Acceptable || v == InMempool {
		p.stood = m.now
	}
	p.verdict, p.text = v, text
	switch {
	case v == InMempool && was != InMempool:
		m.move(p, see)
	case v == Acceptable && p.stage == Shelved:
		m.move(p, retry)
	case v == Orphan && !p.stood.IsZero(), p.refused() && was == InMempool:
		m.move(p, shelve)
	}
}

// Unpublished reports that the mempool refused a payment's flood. The host has
// offered it to all peers instead, which only blocks can give cause to do again.
func (m *Machine) Unpublished(now time.Time, p *Payment, text string) []Action {
	return m.handle(now, func() {
		if m.move(p, shelve) {
			p.verdict, p.text = Refused, text
		}
	})
}

// Heard reports a peer's announcement of a payment, and whether this node had sent
// it there. That is all it will hear of a flood that its mempool cannot take in.
func (m *Machine) Heard(now time.Time, p *Payment, sentThere bool) []Action {
	return m.handle(now, func() {
		switch {
		case p.sends == 0 || !p.stage.Listens():
		case p.verdict == InMempool:
			// A repeat has worked, and the node passes it on like one that never had it.
			if p.stage != OverTor && m.move(p, see) {
				m.emit(Publish, p)
			}
		case !sentThere && m.lacksParent(p):
			m.move(p, see)
		}
	})
}

// lacksParent reports whether a parent is not in the mempool, and no flood of it is
// to come.
func (m *Machine) lacksParent(p *Payment) bool {
	return p.verdict == Orphan || slices.ContainsFunc(m.Lineage(p), func(ancestor *Payment) bool {
		return ancestor != p && ancestor.verdict != InMempool && (ancestor.Public || m.cfg.Policy != Tor && !m.willing(ancestor))
	})
}

// PassedOver reports a block, and which payments it would have had room for.
func (m *Machine) PassedOver(now time.Time, hadRoom func(*Payment) bool) []Action {
	return m.handle(now, func() {
		for _, p := range m.pending {
			if !p.awaitsBlock() || now.Sub(p.since) < 2*p.settle || !hadRoom(p) {
				continue
			}
			if p.missed++; p.missed >= LostAfter<<min(max(p.Attempts, 1)-1, 6) && p.due.IsZero() {
				// The wait lets a node that is catching up see the block that has it.
				p.due = now.Add(p.settle)
			}
		}
	})
}

// awaitsBlock reports whether a payment has been sent, and stock btcd would still
// rebroadcast it. That holds too for one that lost its way into the mempool while it
// was private: the network may drop the rival that this node keeps.
func (p *Payment) awaitsBlock() bool {
	if p.stage == Shelved {
		return p.verdict == Refused && !p.Public && !p.stood.IsZero()
	}
	return (p.stage == Public || p.stage == Flooded) && !p.refused()
}

// age makes the moves that only time brings.
func (m *Machine) age(p *Payment) {
	switch {
	case p.verdict == Orphan && !p.stood.IsZero() && m.now.Sub(p.stood) >= OrphanGrace,
		p.refused() && m.now.Sub(p.Submitted) >= GiveUpAge:
		m.fail(p, etajson.Invalid, p.text)
	case p.stage != OverTor && !p.due.IsZero() && !m.now.Before(p.due):
		m.move(p, retry)
	case p.stage == Flooded:
		m.watchAudience(p)
	}
}

// watchAudience follows a flood that this node began with no sign of life from its
// peers. One that keeps reconnecting loses the announcement with its link, and in
// an outage all of them do.
func (m *Machine) watchAudience(p *Payment) {
	oldest, newest := m.cfg.Links(p)
	switch {
	case oldest.IsZero() || oldest.After(p.since):
		// The clock runs on, unless the flood is long past.
		began, flooded := p.began, p.since
		m.move(p, retry)
		p.began, p.wanted = began, flooded
	case m.now.Sub(p.since) >= AudienceTime:
		m.move(p, trust)
	case m.now.Sub(p.since) < relay.Patience(m.cfg.Trickle) && newest.After(p.since) && newest.After(p.told):
		p.told = m.now
		m.emit(Publish, p)
	}
}
