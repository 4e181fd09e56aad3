package own

import (
	"fmt"
	"slices"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
)

// This file holds the ways in which a payment ends, and in which it is pending again.

const (
	// OrphanGrace ends a payment that has lost a parent. It outlasts the moment in a
	// reorganisation when the parent is nowhere.
	OrphanGrace = 30 * time.Second

	// GiveUpAge ends any other payment that the mempool refuses.
	GiveUpAge = 14 * 24 * time.Hour
)

// ending is how a payment has ended. A cause without a state is that of one which will end
// as replaced once its rounds over Tor are done.
type ending struct {
	state etajson.State
	cause string

	// replacement is the payment that took its place, if one did.
	replacement *Payment
}

// HasEnded reports whether the payment is no longer pending.
func (p *Payment) HasEnded() bool { return p.end.state != "" }

// Mined reports a transaction that is in the chain, own or not.
func (m *Machine) Mined(tx *btcutil.Tx) {
	for _, p := range m.Spenders(tx.MsgTx()) {
		if p.ID() == *tx.Hash() {
			m.finish(p, etajson.Confirmed, "")
		} else {
			m.fail(p, etajson.Invalid, "a block has the conflicting "+tx.Hash().String())
		}
	}
}

// Unmined reports a transaction of a block that has left the chain. Every node
// puts those back into its mempool without a word, so this one sends nothing.
func (m *Machine) Unmined(tx *btcutil.Tx) {
	if p := m.Former(*tx.Hash()); p != nil && p.end.state == etajson.Confirmed {
		m.Outlived(p)
	}
}

// Unreplaced returns the payments that gave way to another, which has since failed.
func (m *Machine) Unreplaced() []*Payment {
	return slices.DeleteFunc(m.Replaced(), func(p *Payment) bool {
		other := p.end.replacement
		return other == nil || !other.HasEnded() || other.end.state == etajson.Confirmed || len(m.Spenders(p.Tx.MsgTx())) > 0
	})
}

// Outlived reports that a wallet finds an ended payment in the mempool. Peers may have dropped
// it, so it needs watching again, but only blocks from now on say anything of it.
func (m *Machine) Outlived(p *Payment) {
	for _, a := range p.Attempts {
		a.Heard = time.Time{}
	}
	p.Returned, p.Cleared, p.Held, p.Silence = m.now, p.Passed, 0, 0
	p.Finding, p.stood, p.end = Finding{Verdict: InMempool}, m.now, ending{}
	p.recipients, p.receipts, p.again, p.excused = nil, nil, false, true
	m.adopt(p, nil)
	m.emit(Save, p)
}

// Outbid reports that the mempool has a conflict that btcd would have let replace p.
// One that was itself an own payment, since replaced, ends nothing: its flood is only late.
func (m *Machine) Outbid(p *Payment, conflict *btcutil.Tx) {
	if former := m.Former(*conflict.Hash()); former != nil && former.end.state == etajson.Replaced {
		return
	}
	p.end.cause = "the mempool has the conflicting " + conflict.Hash().String()
	m.expire(p)
}

// Replaced returns the payments that ended lately because another took their place.
func (m *Machine) Replaced() (found []*Payment) {
	for _, p := range m.ended {
		if p.end.state == etajson.Replaced {
			found = append(found, p)
		}
	}
	return found
}

// Abort ends a payment at the user's wish.
func (m *Machine) Abort(p *Payment) { m.fail(p, etajson.Aborted, "") }

// expire ends a payment that the mempool has given up. No peer's conflict cuts its rounds
// over Tor short.
func (m *Machine) expire(p *Payment) {
	switch {
	case p.IsRefused() && m.now.Sub(p.Submitted) >= GiveUpAge:
		m.fail(p, etajson.Invalid, p.Text)
	case m.cfg.Promise == Tor && p.rounds() < Rounds:
	case p.end.cause != "":
		m.fail(p, etajson.Replaced, p.end.cause)
	case p.Verdict == Orphan && !p.stood.IsZero() && m.now.Sub(p.stood) >= OrphanGrace:
		m.fail(p, etajson.Invalid, p.Text)
	}
}

func (m *Machine) finish(p *Payment, state etajson.State, cause string) {
	if p.HasEnded() {
		return
	}
	if state == etajson.Confirmed {
		m.withdraw(p)
	} else {
		m.emit(Recall, p)
	}
	m.retire(p)
	p.end.state, p.end.cause, p.pooled, p.busy = state, cause, false, false
	m.emit(Erase, p)
}

// fail ends a payment that will not confirm, and all that depend on it.
func (m *Machine) fail(p *Payment, state etajson.State, cause string) {
	if p.HasEnded() {
		return
	}
	for _, child := range m.Descendants(p) {
		m.finish(child, state, fmt.Sprintf("its ancestor %v is %s", p.ID(), state))
	}
	m.finish(p, state, cause)
}
