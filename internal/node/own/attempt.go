package own

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/node/journal"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// This file runs the clocks, and makes the attempts that the rules call for.

// maxTick is the most time that one tick counts. A node that was paused has heard
// nothing meanwhile, whatever its peers said.
const maxTick = 2 * time.Second

var ops = map[journal.Step]Op{
	journal.Stem: Launch, journal.Follow: Follow, journal.Call: Call, journal.Tor: Dial,
	journal.Remind: Offer, journal.Widen: Offer, journal.Flood: Flood,
}

// Tick handles the passing of time. The host calls it at least once a second.
func (m *Machine) Tick() {
	passed := min(m.now.Sub(m.ticked), maxTick)
	m.ticked, m.fresh, m.underWay = m.now, nil, 0
	for _, p := range m.pending {
		if p.pooled && p.lastResult() != journal.Fetched || p.busy && m.cfg.Promise == Tor {
			m.underWay++
		}
	}
	for _, p := range m.InOrder() {
		m.expire(p)
		if p.HasEnded() {
			continue
		}
		if p.pooled && m.age(p) >= ladder.Limit(m.cfg.Trickle) {
			m.withdraw(p)
		}
		m.followLinks(p)
		m.runClocks(p, passed)
		m.advance(p)
	}
}

// HasFresh reports whether Start has anything to do.
func (m *Machine) HasFresh() bool { return len(m.fresh) > 0 }

// Start sends off the payments that wallets have submitted since its last call, and
// returns them.
func (m *Machine) Start() []*Payment {
	fresh := slices.DeleteFunc(m.fresh, (*Payment).HasEnded)
	m.fresh = nil
	for _, p := range fresh {
		m.advance(p)
	}
	return fresh
}

// Stop closes the attempts that are open. The host has seen to it that none can go on.
func (m *Machine) Stop() {
	for _, p := range m.pending {
		p.recipients, p.pooled, p.busy = nil, false, false
		m.closeAttempts(p)
	}
}

// runClocks counts only time in which some peer wants the payment. Beyond the wait for an
// obstacle, a peer must also be known to hear the node.
func (m *Machine) runClocks(p *Payment, passed time.Duration) {
	if m.cfg.Promise == journal.Unknown || m.promise(p) == Tor || m.shelved(p) || !m.wanted(p) && !m.calls(p) {
		return
	}
	obstructed := p.wait != "" && p.wait == m.obstacle(p) && p.Held < relay.StrandedWait
	if obstructed || m.world.Heard && m.isAtHome(p) && (m.calls(p) || !m.usable(p)) {
		p.Held += passed
	}
	isOut := p.Silence > 0 || p.hasLeft() || p.last() != nil && p.lastStep() != journal.Follow && p.lastStep() != journal.Call
	if isOut && m.world.Heard && !p.HasReturned() {
		p.Silence += passed
	}
}

// Publish floods a payment at the operator's wish, whatever was promised. It returns the number
// of peers that want it.
func (m *Machine) Publish(p *Payment) int {
	to := m.links(p, anyLink)
	m.follow(p, plan{step: journal.Flood, to: to, ordered: true})
	return len(to)
}

func (m *Machine) advance(p *Payment) { m.follow(p, m.next(p)) }

func (m *Machine) follow(p *Payment, next plan) {
	p.wait = next.wait
	if p.wait == Freeing {
		p.freed = m.now
	}
	if next.inquiry {
		p.busy = true
		m.out = append(m.out, Action{Op: Inquire, Payment: p, Guard: next.guard})
	}
	if next.step == 0 {
		return
	}
	if m.timesOut(p, next) {
		m.TimeOuts++
	}

	// Only a child that has just gone with its parent spares a link a second inv.
	repeat := next.step != journal.Stem || !p.hasFollowed()
	a := m.open(p, next.step)
	switch next.step {
	case journal.Stem, journal.Follow:
		if !p.pooled {
			m.world.Room--
			m.world.RoomBytes -= p.size
			m.underWay++
		}
		p.pooled, p.busy = true, next.step == journal.Stem
	case journal.Call:
		m.withdraw(p)
		p.busy = true
		if next.anew {
			p.receipts = nil
		}
	case journal.Tor:
		p.busy = true
		m.underWay++
	default:
		m.announce(p, a, next.to)
	}
	m.emit(Commit, p)
	action := Action{Op: ops[next.step], Payment: p, Desc: p.Desc(), Guard: next.guard, Repeat: repeat, Hold: m.promise(p) != Deliver}
	action.Ordered = next.ordered
	for _, link := range next.to {
		action.To = append(action.To, link.ID)
	}
	m.out = append(m.out, action)
}

// timesOut reports whether a plan follows from the silence after a first step.
func (m *Machine) timesOut(p *Payment, next plan) bool {
	if next.step == journal.Call {
		return !next.anew && p.lastStep() == journal.Call && p.lastResult() == journal.Denied
	}
	return p.pooled && !p.busy && !p.again && p.lastStep() == journal.Stem && len(p.recipients) > 0
}

// open adds an attempt to the history.
func (m *Machine) open(p *Payment, step journal.Step) *journal.Attempt {
	a := &journal.Attempt{Step: step, Result: journal.Begun, Passed: p.Passed, FeeRate: p.feeRate, Began: m.now}
	p.Add(a)
	p.again, p.luck = false, m.cfg.Rand.Float64()
	return a
}

// announce makes an attempt by inv to links that the machine names itself.
func (m *Machine) announce(p *Payment, a *journal.Attempt, to []Link) {
	m.withdraw(p)
	for _, link := range to {
		p.name(link.ID, link.Address, a).invited = true
	}
	if a.Step == journal.Remind {
		return
	}
	for _, child := range m.children(p) {
		if !child.isPublic() && !p.isPublic() {
			child.inherit(p)
		}
	}
	if a.Step != journal.Flood {
		return
	}

	// The host floods the ancestors that the mempool lacks too.
	for _, each := range m.Lineage(p) {
		if each != p && each.Verdict != InMempool {
			m.withdraw(each)
			m.expose(each, m.open(each, journal.Flood), to)
			m.emit(Commit, each)
		}
	}
	m.expose(p, a, to)
}

func (m *Machine) expose(p *Payment, a *journal.Attempt, to []Link) {
	a.Result = journal.Sent
	p.tell(etajson.Telling{Address: "*", Time: m.now.Unix(), How: etajson.WayFlood})
	for _, link := range to {
		r := p.name(link.ID, link.Address, a)
		r.invited, r.told = true, m.now
	}
}

func (m *Machine) withdraw(p *Payment) {
	if p.pooled {
		p.pooled, p.busy = false, false
		m.emit(Withdraw, p)
	}
}

// inherit gives a payment the progress of one that it replaces, or of a parent that is stuck.
func (p *Payment) inherit(from *Payment) {
	for _, a := range from.Attempts {
		copied := *a
		copied.Inherited = true
		same := func(b *journal.Attempt) bool {
			return b.Inherited && b.Step == a.Step && b.Result == a.Result && b.FeeRate == a.FeeRate && b.Began.Equal(a.Began)
		}
		if a.Result > journal.Begun && !p.Has(same) {
			p.Add(&copied)
		}
	}
	lost := max(p.Passed-p.Cleared, from.Passed-from.Cleared)
	p.Passed = max(p.Passed, from.Passed)
	p.Cleared = p.Passed - lost
	p.Held, p.Silence = max(p.Held, from.Held), max(p.Silence, from.Silence)
}
