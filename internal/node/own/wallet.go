package own

import (
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/node/journal"
)

// This file holds the ways in which a payment comes to the machine.

// InheritedHistory returns the history with which a new payment begins: its own if it has been here
// before, and that of those which it replaces and of its parents that are stuck.
func (m *Machine) InheritedHistory(tx *btcutil.Tx, evicted []*Payment) journal.History {
	var next Payment
	if former := m.Former(*tx.Hash()); former != nil {
		next.History = former.Clone()
		next.Returned = time.Time{}
	}
	for _, old := range append(m.Spenders(tx.MsgTx()), evicted...) {
		next.inherit(old)
	}
	for _, parent := range m.Parents(tx.MsgTx()) {
		if !parent.isPublic() && m.widens(parent) {
			next.inherit(parent)
		}
	}
	return next.History
}

// Submit takes a payment that btcd has accepted and the journal has stored. It
// replaces those that btcd evicted for it, and any other that spends its coins.
func (m *Machine) Submit(r journal.Record, evicted []*Payment) *Payment {
	p := m.newPayment(r)
	p.Verdict, p.stood = Acceptable, m.now
	m.adopt(p, evicted)
	m.fresh = append(m.fresh, p)
	return p
}

// Resume takes a record from the journal after a start.
func (m *Machine) Resume(r journal.Record) {
	p := m.newPayment(r)
	if m.Get(p.ID()) != nil {
		m.emit(Erase, p)
		return
	}
	p.resumed, p.wait = true, Starting
	m.adopt(p, nil)
	if m.cfg.Promise == journal.Unknown {
		p.wait = RelayOff
	} else if p.Promise == journal.Unknown {
		p.Promise = m.cfg.Promise
		m.emit(Commit, p)
	}
	m.strict = m.strict || p.Promise > m.cfg.Promise
	if m.cfg.NewChain && !p.HasReturned() {
		p.Verdict, p.Text = Orphan, "the chain that it was made for is gone"
	}

	// If the clock was fast, no block would be late enough and no gap would end.
	times := []*time.Time{&p.Returned}
	for _, a := range p.Attempts {
		times = append(times, &a.Began, &a.Heard)
	}
	for _, t := range times {
		if t.After(m.now) {
			*t = m.now
		}
	}
}

// Resend handles a wallet's submission of a pending payment, which puts it under today's
// flags. It asks for one more attempt, unless one is under way or the mempool has it. Over Tor
// that last must make no difference, since any peer can put it there.
func (m *Machine) Resend(p *Payment, limited bool) {
	p.resumed, p.Limited, p.Promise = false, p.Limited || limited, m.cfg.Promise
	if m.cfg.Promise == Tor || p.Verdict != InMempool && !p.pooled && !m.isCalling(p) {
		p.again = true
	}
	m.emit(Commit, p)
	m.fresh = append(m.fresh, p)
}

// Repeat handles a light client's submission of a pending payment. It makes those every minute
// without being asked, so they lead to no attempt and release no promise.
func (m *Machine) Repeat(p *Payment) {
	if !p.Limited {
		p.Limited = true
		m.emit(Save, p)
	}
}

// isCalling reports whether a call to a guard is open, or so recent that the payment may yet return.
func (m *Machine) isCalling(p *Payment) bool {
	return p.lastStep() == journal.Call && (p.busy || len(p.receipts) > 0 && m.age(p) < m.stepTime())
}

// Rewitness gives a pending payment another witness, which btcd has accepted.
func (m *Machine) Rewitness(p *Payment, tx *btcutil.Tx) {
	m.withdraw(p)
	p.receipts = nil
	m.bytes -= p.size
	p.setTx(tx)
	m.bytes += p.size
}

func (m *Machine) newPayment(r journal.Record) *Payment {
	p := &Payment{Record: r, luck: m.cfg.Rand.Float64()}
	p.setTx(r.Tx)
	return p
}

func (p *Payment) setTx(tx *btcutil.Tx) {
	// btcutil.Tx caches its hashes without a lock, and btcd will share this one.
	tx.Hash()
	tx.WitnessHash()
	tx.HasWitness()
	p.Tx = tx
	p.size, p.feeRate = tx.MsgTx().SerializeSize(), p.FeeRate()
}

func (m *Machine) adopt(p *Payment, evicted []*Payment) {
	for _, old := range append(m.Spenders(p.Tx.MsgTx()), evicted...) {
		for _, each := range append(m.Descendants(old), old) {
			each.end.replacement = p
		}
		m.fail(old, etajson.Replaced, "replaced by "+p.ID().String())
	}
	m.add(p)
}
