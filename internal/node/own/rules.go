package own

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/internal/node/journal"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// This file is a payment's life: which attempt is due, to whom, and what holds it back.
// Nothing in it changes a payment.
//
// Silence is no sign of loss. Bitcoin Core never announces a transaction to the peer that
// it came from, nor fetches one that it has, and a busy one announces a cheap one late. So
// time alone never leads past outbound peers that hear the node. Only blocks do.

const (
	// FloodAfter is the number of blocks that must pass a payment over before it is flooded.
	FloodAfter = ladder.FloodAfter

	// Rounds over Tor are as many whatever the node hears meanwhile, or a recipient could
	// give the payment to a suspect and watch them stop.
	Rounds = 3

	// The gap between rounds is random, so that those of two payments are not seen to belong
	// together.
	minRoundGap, maxRoundGap = 20 * time.Second, 45 * time.Second

	// A reminder tells its recipient whose payment it is, so one that has come back has them
	// rarely. Each gap is up to half longer, at random.
	maxReminderGap, publicReminderGap = 20 * time.Minute, 3 * time.Hour

	// retryGap follows an attempt that has reached nobody.
	retryGap = 2 * time.Second

	// maxUntaken stays below the 5,000 announcements that Bitcoin Core keeps for a peer.
	maxUntaken = 4000

	// maxOverTor bounds the open rounds. Half are kept for payments that have not left yet.
	maxOverTor = 150
)

// plan is an attempt that is due, or why none can be made. The zero plan asks for nothing.
type plan struct {
	step journal.Step
	to   []Link
	wait Wait

	// guard is the recipient of a call, and anew is set if the calls begin again with it.
	guard string
	anew  bool

	// inquiry is set, with no step, if that guard is only to be asked about its call.
	inquiry bool

	// ordered is set if the operator has asked for it.
	ordered bool
}

// next returns what is to be done about a payment now.
func (m *Machine) next(p *Payment) plan {
	promise := m.promise(p)
	switch {
	case m.cfg.Promise == journal.Unknown:
		return plan{wait: RelayOff}
	case m.cfg.Promise == Tor:
		return m.nextRound(p)
	case promise == Tor:
		return plan{wait: NoTor}
	case m.shelved(p):
		return plan{}
	}
	due := m.due(p, promise)
	switch {
	case due.step == 0:
		return due
	case !m.wanted(p) && due.step != journal.Call:
		return plan{wait: NoPeer}
	case m.obstacle(p) != "":
		return plan{wait: m.obstacle(p)}
	case due.step == journal.Stem:
		return m.clearStem(p, due)
	}
	return due
}

// due returns the widest attempt that the history calls for.
func (m *Machine) due(p *Payment, promise journal.Promise) plan {
	if promise == Deliver && m.floodIsDue(p) {
		return plan{step: journal.Flood, to: m.links(p, anyLink)}
	}
	if promise == Deliver && m.widens(p) {
		if to := m.uninvited(p); len(to) > 0 {
			return plan{step: journal.Widen, to: to}
		}
	}
	if promise == Deliver && !p.busy && m.followsUp(p) {
		if to := m.chosen(p, p.isKnownTo); len(to) > 0 {
			return plan{step: journal.Remind, to: to}
		}
	}
	switch {
	case p.busy:
		return plan{}
	case m.calls(p):
		return m.nextCall(p)
	case p.lastResult() == journal.NotReached && p.lastStep() != journal.Call && m.age(p) < retryGap:
		return plan{}
	}

	steps := p.peersTold()
	if !p.again && !p.HasReturned() && steps > 0 && steps < ladder.Steps && p.Silence >= time.Duration(steps)*m.stepTime() {
		if to := m.chosen(p, p.isNewTo); m.canStem(p, to) {
			return plan{step: journal.Stem, to: to}
		}
	}
	// A new payment has no recipient. Nor has one after a restart, or whose peers have left.
	if p.again || !p.HasReturned() && len(p.recipients) == 0 {
		return m.stemAgain(p)
	}
	if m.age(p) >= m.reminderGap(p) {
		return m.reminder(p, promise)
	}
	return plan{}
}

// nextCall takes the guards in order. One that has not answered is tried again, until the
// host gives it up. One that has read the payment is asked for it before the next is told,
// since spies can delay its return.
func (m *Machine) nextCall(p *Payment) plan {
	unanswered := p.lastStep() == journal.Call && p.lastResult() < journal.Fetched
	if unanswered && m.age(p) < retryGap {
		return plan{}
	}
	if p.again || p.IsOut() && m.age(p) >= m.reminderGap(p) {
		return plan{step: journal.Call, guard: m.world.Guards[0], anew: true}
	}
	guards, holders := m.world.Guards[:min(len(m.world.Guards), ladder.Steps)], p.holders()
	next := slices.IndexFunc(guards, func(guard string) bool { return !slices.Contains(holders, guard) })
	switch {
	case next < 0:
		return plan{}
	case unanswered || p.Passed > p.Cleared:
	case p.HasReturned() || p.Silence < time.Duration(len(holders))*m.stepTime(), len(holders) >= ladder.Steps:
		return plan{}
	case len(p.receipts) > 0 && p.lastResult() == journal.Kept:
		return plan{}
	case len(p.receipts) > 0 && p.lastResult() == journal.Fetched && p.lastStep() == journal.Call:
		return plan{inquiry: true, guard: p.receipts[len(p.receipts)-1]}
	}
	return plan{step: journal.Call, guard: guards[next]}
}

// stemAgain tells nobody new if a peer that knows of the payment will do.
func (m *Machine) stemAgain(p *Payment) plan {
	to := m.chosen(p, p.isKnownTo)
	if !m.canStem(p, to) {
		to = m.chosen(p, anyLink)
	}
	return plan{step: journal.Stem, to: to}
}

// reminder offers a payment again to those who know of it, who may have dropped it.
func (m *Machine) reminder(p *Payment, promise journal.Promise) plan {
	to := m.chosen(p, p.isKnownTo)
	switch {
	case promise == Deliver && len(to) > 0:
		return plan{step: journal.Remind, to: to}
	case m.canStem(p, to):
		return plan{step: journal.Stem, to: to}
	}
	return plan{}
}

// reminderGap doubles for a payment that has not come back.
func (m *Machine) reminderGap(p *Payment) time.Duration {
	gap := publicReminderGap
	if !p.HasReturned() && p.last() != nil {
		gap = min(max(p.last().Began.Sub(p.Attempts[0].Began), relay.Patience(m.cfg.Trickle)), maxReminderGap)
	}
	return p.between(gap, gap*3/2)
}

// widens reports whether every outbound peer is to know of the payment.
func (m *Machine) widens(p *Payment) bool {
	switch {
	case p.Passed > p.Cleared, p.Passed > 0 && !p.HasReturned():
		return !m.catchingUp()
	case m.isOverdue(p):
		return true
	case m.isStranded(p):
		return m.cfg.Handover && m.hasWaited(p)
	}
	return p.Silence >= ladder.Limit(m.cfg.Trickle) && !p.hasResult(journal.Fetched)
}

// followsUp reports whether a child is to be offered once more, now that the outbound peers have
// had time to fetch its parents. btcd ignores an inv for one of its orphans, and when their parent
// comes it keeps any one of those that conflict. That may be the one that the child has replaced.
func (m *Machine) followsUp(p *Payment) bool {
	for _, a := range slices.Backward(p.Attempts) {
		switch {
		case a.Inherited:
		case a.Passed <= p.Cleared || a.Step == journal.Remind || a.Step == journal.Flood:
			return false
		case a.Step == journal.Widen:
			isChild := !p.NewestParent.IsZero() || len(m.parentsOf(p)) > 0
			return isChild && m.now.Sub(a.Began) >= m.stepTime()
		}
	}
	return false
}

// floodIsDue reports whether no other way is left. A flood shows the source.
func (m *Machine) floodIsDue(p *Payment) bool {
	switch {
	case p.Passed-p.Cleared >= FloodAfter:
		answered := p.Has(func(a *journal.Attempt) bool { return a.Step == journal.Flood && a.Left() && a.Passed == p.Passed })
		return (!answered || len(p.recipients) == 0) && !m.catchingUp() && m.outboundHadTheirTurn(p)
	case m.isOverdue(p):
		return m.outboundHadTheirTurn(p)
	case m.isStranded(p):
		return !m.cfg.Handover && m.hasWaited(p)
	}
	// Some peer has heard the node all this time, and no outbound one.
	heard := p.hasResult(journal.Announced) || slices.ContainsFunc(p.recipients, func(r recipient) bool { return r.holds })
	return p.Silence >= ladder.Bound(m.cfg.Trickle) && !heard && m.owesFlood(p) && m.outboundHadTheirTurn(p)
}

// owesFlood reports whether the peers of this start have had time to connect, and no flood of
// the payment itself. One from before may have ended with the node, before any trickle.
func (m *Machine) owesFlood(p *Payment) bool {
	return m.now.Sub(m.started) >= StartGrace && !p.Has(func(a *journal.Attempt) bool {
		return a.Step == journal.Flood && a.Left() && !a.Inherited && a.Began.After(m.started)
	})
}

// outboundHadTheirTurn goes by the first time that they were told, or a peer that keeps
// reconnecting would hold the payment for ever.
func (m *Machine) outboundHadTheirTurn(p *Payment) bool {
	for _, a := range p.Attempts {
		if a.Step == journal.Widen && !a.Inherited && (a.Passed > p.Cleared || p.Passed == p.Cleared) {
			return m.now.Sub(a.Began) >= m.stepTime()
		}
	}
	return len(m.uninvited(p)) == 0
}

// isAtHome reports whether a payment has never left. One that is too cheap for the outbound
// peers may still get there behind its child.
func (m *Machine) isAtHome(p *Payment) bool {
	return !p.IsOut() && !slices.ContainsFunc(m.children(p), (*Payment).hasLeft)
}

// isStranded reports whether there is neither a guard nor a peer for such a payment.
func (m *Machine) isStranded(p *Payment) bool { return m.isAtHome(p) && !m.usable(p) }

// hasWaited reports whether a payment has waited long enough for a peer, or behind an obstacle.
// Attempts that have reached nobody are no part of that wait.
func (m *Machine) hasWaited(p *Payment) bool {
	return p.Held >= relay.StrandedWait && !p.Has(func(a *journal.Attempt) bool {
		return a.Result <= journal.NotReached && m.now.Sub(a.Began) < relay.StrandedWait
	})
}

// isOverdue reports whether a payment has been at home for as long as the bound allows. Guards
// that are dead or slow could hold it for longer, and each has a new turn after a restart.
func (m *Machine) isOverdue(p *Payment) bool {
	return p.Held >= relay.Patience(m.cfg.Trickle) && m.isAtHome(p)
}

// obstacle returns the reason to let any attempt wait. It does so only for a while, but
// always for the first moments after a start, when strangers may be the only peers.
func (m *Machine) obstacle(p *Payment) Wait {
	switch {
	case m.hasWaited(p) && m.now.Sub(m.started) >= StartGrace:
		return ""
	case p.Freeing:
		return Freeing
	case m.world.Obstacle == Dialling && !p.resumed:
		return ""
	}
	return m.world.Obstacle
}

// clearStem holds a stem back until its first hop can be expected to take it. Meanwhile a
// child goes wherever its parents do.
func (m *Machine) clearStem(p *Payment, stem plan) plan {
	wait, canFollow := m.parentWait(p)
	switch {
	case m.world.Displaced[p.ID()]:
		return plan{wait: Displaced}
	case wait != "" && canFollow && !p.pooled && m.hasRoom(p):
		return plan{step: journal.Follow, to: m.chosen(p, anyLink), wait: wait}
	case wait != "":
		return plan{wait: wait}
	case !m.canStem(p, stem.to):
		return plan{wait: NoCapable}
	case !p.pooled && !m.hasRoom(p):
		return plan{wait: Backlog}
	}
	return stem
}

// parentWait returns "" once peers can be expected to have all that p spends.
func (m *Machine) parentWait(p *Payment) (wait Wait, canFollow bool) {
	// Half a trickle after a flood passed here it has reached nearly all. The random part
	// keeps a child's start from showing when that was.
	settle := p.between(m.cfg.Trickle/2, 3*m.cfg.Trickle/4) + 500*time.Millisecond
	if p.hasFollowed() {
		settle += m.cfg.Trickle // it comes back at most that long after its parent
	}
	if m.now.Sub(p.freed) < settle || m.now.Sub(p.NewestParent) < settle {
		wait = Settling
	}

	canFollow = true
	for _, parent := range m.parentsOf(p) {
		// Peers may fetch a parent that is too cheap for them to take alone.
		if parent.isPublic() || m.shelved(parent) || !m.usable(parent) {
			continue
		}
		if parent.pooled || len(parent.recipients) == 0 {
			wait, canFollow = Parent, canFollow && parent.pooled
		} else if wait == "" && m.age(parent) < settle {
			wait = Settling
		}
	}
	return wait, canFollow && wait == Parent
}

// nextRound looks at nothing that a peer can change, short of spending the same coins.
func (m *Machine) nextRound(p *Payment) plan {
	if p.busy || p.lastStep() == journal.Tor && m.age(p) < p.between(minRoundGap, maxRoundGap) || m.isAnotherChains(p) {
		return plan{}
	}
	if p.rounds() >= Rounds {
		last := p.last()
		passedOver := p.Passed > last.Passed && !m.catchingUp()
		overdue := m.now.Sub(last.Began) >= p.between(maxReminderGap, maxReminderGap*3/2)
		if m.shelved(p) || !p.again && !passedOver && !overdue && last.Result >= journal.Sent {
			return plan{}
		}
	}
	if m.underWay >= maxOverTor || m.underWay >= maxOverTor/2 && p.hasLeft() {
		return plan{wait: Backlog}
	}
	return plan{step: journal.Tor}
}

// passesOver reports whether a block that was found at some time, and had room above some
// fee rate, should have held the payment or one that it inherits from. It asks for that
// rate last, since it is dear to find.
func (m *Machine) passesOver(p *Payment, found time.Time, hadRoom func(feeRate int64) bool) bool {
	// Stock btcd would go on announcing one that lost a race while it was private: the
	// network may drop the conflict that this node keeps.
	lostARace := p.Verdict == Refused && !p.HasReturned() && !p.stood.IsZero()
	if p.IsRefused() && !lostARace {
		return false
	}
	hadSpread := func(since time.Time) bool { return !since.IsZero() && found.Sub(since) >= ladder.Spread(m.cfg.Trickle) }
	if hadSpread(p.Returned) && m.cfg.Promise != Tor && hadRoom(p.feeRate) {
		return true
	}
	return p.Has(func(a *journal.Attempt) bool { return hadSpread(a.Heard) && hadRoom(a.FeeRate) })
}

// catchingUp reports whether old blocks are coming in. The next may have the payment.
func (m *Machine) catchingUp() bool { return m.now.Sub(m.oldBlock) < m.stepTime() }

// shelved reports whether btcd's refusal stops all attempts. Most refusals do not: peers may
// have the parent that this node forgot at a restart, or lack the conflict that it has.
func (m *Machine) shelved(p *Payment) bool {
	return p.Verdict == Orphan && !p.stood.IsZero() || p.IsRefused() && p.HasReturned() || m.isAnotherChains(p)
}

// isAnotherChains reports whether a payment from the journal has never been valid on a chain
// that is new, as regtest's is after each start.
func (m *Machine) isAnotherChains(p *Payment) bool { return m.cfg.NewChain && p.stood.IsZero() }

func (m *Machine) stepTime() time.Duration { return ladder.Wait(m.cfg.Trickle) }
