package own

import (
	"time"

	"github.com/etarelay/etarelay/btcplugin/etajson"
)

// This file holds what the mempool and the chain say of a payment. Asking a peer for
// it would name the source.

const (
	// LostAfter is the number of blocks with room that must pass over a payment before
	// it is sent again. It doubles each time.
	LostAfter = 3

	// OrphanGrace ends a payment that has lost a parent. It outlasts the moment in a
	// reorganisation when the parent is nowhere.
	OrphanGrace = 30 * time.Second

	// GiveUpAge ends any other payment that the mempool refuses.
	GiveUpAge = 14 * 24 * time.Hour
)

// Judged reports what btcd makes of a pending payment. Most refused payments go on:
// peers may have the parent that this node forgot at a restart, or lack the rival
// that it has.
func (m *Machine) Judged(p *Payment, f Finding) {
	was, v := p.Verdict, f.Verdict
	if !p.stood.IsZero() && was != Orphan || v == Acceptable || v == InMempool {
		p.stood = m.now
	}
	switch p.Finding = f; {
	case p.stage == OverTor:
		if v == InMempool {
			m.notePublic(p)
		}
	case v == InMempool && was != InMempool:
		m.move(p, see)
	case v == Acceptable && p.stage == Shelved:
		m.move(p, retry)
	case v == Orphan && !p.stood.IsZero(), p.IsRefused() && was == InMempool:
		m.move(p, shelve)
	}
}

// Unpublished reports that the mempool refused a payment's flood. The host has
// offered it to all peers instead, which only blocks can give cause to do again.
func (m *Machine) Unpublished(p *Payment, text string) {
	if p.stage == Flooded && m.move(p, shelve) && !p.IsRefused() {
		p.Verdict, p.Text = Refused, text
	}
}

// AwaitingBlock returns the payments that a block may pass over.
func (m *Machine) AwaitingBlock() (found []*Payment) {
	for _, p := range m.pending {
		if p.awaitsBlock() && m.now.Sub(p.since) >= 2*p.settle {
			found = append(found, p)
		}
	}
	return found
}

// PassedOver reports a block that would have had room for one of those.
func (m *Machine) PassedOver(p *Payment) {
	if p.missed++; p.missed >= LostAfter<<min(p.lost, 6) && p.due.IsZero() {
		// The wait lets a node that is catching up see the block that has it.
		p.due = m.now.Add(p.settle)
	}
}

// awaitsBlock reports whether a payment has been sent, and stock btcd would still
// rebroadcast it. That holds too for one that lost its way into the mempool while it
// was private: the network may drop the rival that this node keeps.
func (p *Payment) awaitsBlock() bool {
	if p.stage == Shelved || p.stage == Sent && p.IsRefused() {
		return p.Verdict == Refused && !p.Public && !p.stood.IsZero()
	}
	return (p.stage == Public || p.stage == Flooded || p.stage == Sent) && !p.IsRefused()
}

// age makes the moves that only time brings.
func (m *Machine) age(p *Payment) {
	switch {
	case p.IsRefused() && m.now.Sub(p.Submitted) >= GiveUpAge:
		m.fail(p, etajson.Invalid, p.Text)
	case p.stage == OverTor:
	case p.Verdict == Orphan && !p.stood.IsZero() && m.now.Sub(p.stood) >= OrphanGrace:
		m.fail(p, etajson.Invalid, p.Text)
	case !p.due.IsZero() && !m.now.Before(p.due):
		if p.stage != Resting {
			p.lost++
		}
		m.move(p, retry)
	}
}
