package own

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/node/journal"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// This file writes into a payment's history what links, the mempool and blocks show.

// name makes a link a recipient of an attempt.
func (p *Payment) name(link relay.PeerID, address string, a *journal.Attempt) *recipient {
	if p.recipient(link) == nil {
		p.recipients = append(p.recipients, recipient{link: link, address: address})
	}
	r := p.recipient(link)
	r.attempt, r.told = a, time.Time{}
	return r
}

// tell notes that the payment has gone out. Only that ends its wait: an attempt that reaches
// nobody does not.
func (p *Payment) tell(t etajson.Telling) {
	p.Held = 0
	p.Tell(t)
}

// Picked reports that the engine has picked a link for an inv, and let go of the payment.
func (m *Machine) Picked(p *Payment, link relay.PeerID, address string) {
	if !p.pooled {
		return
	}
	p.busy = false
	p.name(link, address, p.last()).invited = true
}

// Told reports that the payment, or its inv, has been written to a link.
func (m *Machine) Told(p *Payment, link relay.PeerID, address string, how etajson.Way) {
	r := p.recipient(link)
	if r == nil || r.attempt == nil || !r.told.IsZero() || how == etajson.WayToken {
		r = p.name(link, address, m.carrier(p))
	}
	r.told, r.invited = m.now, r.invited || how == etajson.WayInv
	r.attempt.Result = max(r.attempt.Result, journal.Sent)
	p.tell(etajson.Telling{Address: address, Time: m.now.Unix(), How: how})
	m.emit(Save, p)
}

// carrier returns the attempt in which a payment has gone to a link that the machine did not
// name: the engine's, or else one that a relative has made for it.
func (m *Machine) carrier(p *Payment) *journal.Attempt {
	if step := p.lastStep(); step == journal.Stem && (p.pooled || p.HasEnded()) || step == journal.Follow {
		return p.last()
	}
	a := &journal.Attempt{Step: journal.Follow, Result: journal.Begun, Passed: p.Passed, FeeRate: p.feeRate, Began: m.now}
	p.Add(a)
	return a
}

// ToldOverTor reports that a one-shot link has announced the payment, in a round of its own
// or a descendant's. A slow link may do so after its round is over.
func (m *Machine) ToldOverTor(p *Payment, proxy string) {
	if p.lastStep() != journal.Tor {
		m.open(p, journal.Tor)
	}
	if p.lastResult() < journal.Announced {
		p.tell(etajson.Telling{Address: proxy, Time: m.now.Unix(), How: etajson.WayTor})
		m.raise(p, p.last(), journal.Announced)
	}
}

// ToldGuard reports that the payment has been written to a link of its own to a guard, in a call
// of its own or a descendant's.
func (m *Machine) ToldGuard(p *Payment, guard string) {
	a := p.lastCall()
	if a == nil || a.Result > journal.NotReached || !p.busy && !p.HasEnded() {
		a = m.carrier(p)
	}
	a.Result = max(a.Result, journal.Sent)
	p.tell(etajson.Telling{Address: guard, Time: m.now.Unix(), How: etajson.WayLink})
	m.emit(Save, p)
}

// Received reports that a guard has read the payment. That shows that it got it, not that it kept it.
func (m *Machine) Received(p *Payment, guard string) {
	if a := p.lastCall(); a != nil && a.Left() {
		m.raise(p, a, journal.Fetched)
	}
	if !slices.Contains(p.receipts, guard) {
		p.receipts = append(p.receipts, guard)
	}
}

// Answered reports what a guard has said when it was asked for the payment.
func (m *Machine) Answered(p *Payment, answer journal.Result) {
	p.busy = false
	if a := p.lastCall(); a != nil {
		m.raise(p, a, answer)
	}
}

// Released reports that the engine or a one-shot link is done with the payment.
func (m *Machine) Released(p *Payment) {
	m.withdraw(p)
	p.busy = false
	m.closeAttempts(p)
}

// Dropped reports that the private pool has lost the payment to a peer's conflict, or has no
// place for it. Those who had it in private may have lost it too.
func (m *Machine) Dropped(p *Payment) {
	if p.pooled {
		p.pooled, p.busy, p.again, p.wait = false, false, true, Displaced
		m.emit(Recall, p)
	}
}

// Fetched reports that an outbound peer has asked for the payment, and been given it. That
// shows that it got it, not that it kept it.
func (m *Machine) Fetched(p *Payment, id relay.PeerID) {
	r := p.recipient(id)
	if r == nil || r.attempt == nil {
		return
	}
	link, up := m.link(id)
	if up && !vouches(link, p) {
		m.raise(p, r.attempt, journal.Sent)
	} else {
		m.raise(p, r.attempt, journal.Fetched)
	}
}

// Heard reports an outbound peer's announcement of the payment. From one that was not told,
// that is all that the node will see of a return that its mempool cannot take in.
func (m *Machine) Heard(p *Payment, id relay.PeerID) {
	link, up := m.link(id)
	if !up {
		return
	}
	if p.recipient(id) == nil {
		p.name(id, link.Address, nil)
	}
	r := p.recipient(id)
	r.invited, r.holds = true, true
	switch {
	case !r.told.IsZero():
		m.raise(p, r.attempt, journal.Fetched)
	case p.wasToldTo(link):
	case !m.world.Fetches || p.Verdict == InMempool || m.lacksParent(p):
		m.noteReturn(p)
	}
}

// lacksParent reports whether a parent is not in the mempool, and no flood of it is to come.
func (m *Machine) lacksParent(p *Payment) bool {
	return p.Verdict == Orphan || slices.ContainsFunc(m.parentsOf(p), func(parent *Payment) bool {
		return parent.Verdict != InMempool && (parent.HasReturned() || !m.usable(parent))
	})
}

// raise notes that a recipient of an attempt has heard the node.
func (m *Machine) raise(p *Payment, a *journal.Attempt, result journal.Result) {
	if a.Result >= result && !a.Heard.IsZero() {
		return
	}
	a.Result = max(a.Result, result)
	if a.Heard.IsZero() {
		a.Heard = m.now
	}
	m.emit(Save, p)
}

// followLinks takes in the pings that recipients have answered, and forgets those who have left.
func (m *Machine) followLinks(p *Payment) {
	p.recipients = slices.DeleteFunc(p.recipients, func(r recipient) bool {
		_, up := m.link(r.link)
		return !up
	})
	for _, r := range p.recipients {
		link, _ := m.link(r.link)
		switch {
		case r.told.IsZero() || !link.Answered.After(r.told) || p.HasReturned():
		case vouches(link, p):
			m.raise(p, r.attempt, journal.Announced)
		default:
			m.raise(p, r.attempt, journal.Sent)
		}
	}
	m.closeAttempts(p)
}

// closeAttempts gives a result to those in which nothing can go out any more.
func (m *Machine) closeAttempts(p *Payment) {
	for _, a := range p.Attempts {
		if a.Result != journal.Begun || a == p.last() && (p.busy || p.pooled && a.Step == journal.Follow) {
			continue
		}
		if !slices.ContainsFunc(p.recipients, func(r recipient) bool { return r.attempt == a }) {
			a.Result = journal.NotReached
			m.emit(Save, p)
		}
	}
}

func (m *Machine) noteReturn(p *Payment) {
	if m.cfg.Promise != Tor {
		m.withdraw(p)
		p.again = false
	}
	if p.HasReturned() {
		return
	}
	p.Returned, p.Held, p.Silence = m.now, 0, 0
	m.countReturn(max(m.now.Sub(p.Submitted), 0))
	m.emit(Save, p)

	// A child that went with it may have been lost on the way.
	for _, child := range m.children(p) {
		if m.cfg.Promise != Tor && child.lastStep() == journal.Follow && !child.isPublic() {
			child.again = true
		}
	}
}

// Judged reports what btcd makes of a pending payment.
func (m *Machine) Judged(p *Payment, f Finding) {
	was := p.Verdict
	wasDropped := p.IsRefused() && (!p.HasReturned() || !p.stood.IsZero())
	if !p.stood.IsZero() && was != Orphan || f.Verdict == Acceptable || f.Verdict == InMempool {
		p.stood = m.now
	}
	p.Finding = f
	switch {
	case f.Verdict == InMempool && was != InMempool && p.lastStep() != journal.Flood:
		m.noteReturn(p)
		p.Cleared, p.excused = p.Passed, true
		m.emit(Save, p)
	case m.cfg.Promise == Tor:
	case f.Verdict == Acceptable && wasDropped && !p.pooled:
		p.again = true
	case m.shelved(p) && p.pooled:
		p.pooled, p.busy = false, false
		m.emit(Recall, p)
	}
}

// Connected reports a block that lacks the pending payments. hadRoom says whether it would
// have taken one at a fee rate.
func (m *Machine) Connected(stamp time.Time, hadRoom func(p *Payment, feeRate int64) bool) {
	// A miner's clock may be fast, but no block is found after it arrives.
	found := stamp
	if found.After(m.now) {
		found = m.now
	}
	m.oldBlock = time.Time{}
	if m.now.Sub(found) > ladder.Spread(m.cfg.Trickle) {
		m.oldBlock = m.now
	}
	for _, p := range m.pending {
		if m.passesOver(p, found, func(feeRate int64) bool { return hadRoom(p, feeRate) }) {
			m.passOver(p)
		}
	}
}

func (m *Machine) passOver(p *Payment) {
	if p.excused && p.Verdict == InMempool && m.cfg.Promise != Tor {
		p.excused = false
		return
	}
	p.Passed++
	m.emit(Save, p)

	// Peers that have announced it are believed once, if they are all that shows its return.
	believed := p.Passed-p.Cleared == 1 && p.Verdict != InMempool
	for i := range p.recipients {
		p.recipients[i].invited = believed && p.recipients[i].holds
	}
	if m.promise(p) == Hold || m.calls(p) {
		p.again = true
	}
}
