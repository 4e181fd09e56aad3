package own

import (
	"time"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/journal"
)

// This file holds the ways in which a payment comes to the machine.

// Submit takes a payment that btcd has accepted and the journal has stored. It
// replaces those that btcd evicted for it, and any other that spends its coins.
func (m *Machine) Submit(now time.Time, r journal.Record, evicted []*Payment) []Action {
	return m.handle(now, func() {
		p := m.newPayment(r)
		p.verdict, p.stood = Acceptable, now
		m.adopt(p, evicted)

		// btcd has just let it spend from its ancestors, whatever it said of them before.
		for _, ancestor := range m.Lineage(p) {
			if ancestor.refused() {
				m.judged(ancestor, Acceptable, "")
			}
		}
		if _, public := m.cfg.PublicSince(p.ID()); public {
			m.judged(p, InMempool, "")
		}
		m.advance(p)
	})
}

// Resume takes a record from the journal after a start. If the chain is new, as
// regtest's is after each start, the record may be another chain's, and so is not
// sent until btcd finds it valid.
func (m *Machine) Resume(now time.Time, r journal.Record, newChain bool) []Action {
	return m.handle(now, func() {
		p := m.newPayment(r)
		p.resumed, p.wait = true, Starting
		if m.Get(p.ID()) != nil {
			m.emit(Erase, p)
			return
		}
		m.adopt(p, nil)
		if r.Public {
			m.move(p, see)
		} else if newChain {
			p.verdict, p.text = Orphan, "the chain that it was made for is gone"
			m.move(p, shelve)
		}
	})
}

// Resend handles a wallet's submission of a pending payment that the mempool does
// not hold. One that is under way goes on as it is, or a wallet that keeps asking
// would keep it from ever reaching the end of its ladder.
func (m *Machine) Resend(now time.Time, p *Payment, limited bool) []Action {
	return m.handle(now, func() {
		p.resumed = false
		if limited && !p.Limited {
			p.Limited = true
			m.emit(Save, p)
		}
		if p.verdict != InMempool && p.stage != Flooded && m.move(p, retry) {
			m.advance(p)
		}
	})
}

func (m *Machine) newPayment(r journal.Record) *Payment {
	// btcutil.Tx caches its hashes without a lock, and btcd will share this one.
	r.Tx.Hash()
	r.Tx.WitnessHash()
	r.Tx.HasWitness()

	// Half a trickle after the flood passed here it has reached nearly all. The
	// random part keeps a child's start from showing when that was.
	settle := m.between(m.cfg.Trickle/2, 3*m.cfg.Trickle/4) + 500*time.Millisecond
	return &Payment{Record: r, stage: Queued, since: m.now, settle: settle}
}

func (m *Machine) adopt(p *Payment, evicted []*Payment) {
	for _, old := range append(m.Spenders(p.Tx.MsgTx()), evicted...) {
		for _, each := range append(m.Descendants(old), old) {
			each.heir = p
		}
		m.fail(old, etajson.Replaced, "replaced by "+p.ID().String())
	}
	m.add(p)
}
