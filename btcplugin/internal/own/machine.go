package own

import (
	"math/rand/v2"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// Policy is the operator's choice of what a payment may do to be delivered.
type Policy uint8

// The policies.
const (
	Deliver Policy = iota // the ladder ends in a flood
	Hold                  // it ends in a rest, and then begins again
	Tor                   // it leaves on one-shot links only
)

// Config is what the machine needs from its host. The functions only look.
type Config struct {
	Policy  Policy
	Rand    *rand.Rand
	Trickle time.Duration

	// Obstacle returns the host's reason not to start the payment yet, or "".
	Obstacle func(*Payment) Wait

	// PublicSince returns when a transaction entered the mempool, if it is there.
	PublicSince func(chainhash.Hash) (time.Time, bool)

	// Links returns when the oldest and the newest began of the links that a flood of
	// the payment would take, or zero if there is none.
	Links func(*Payment) (oldest, newest time.Time)

	// TorWorks reports whether rounds over Tor now reach their targets.
	TorWorks func() bool
}

// Op says what an action asks of the host.
type Op uint8

// The things that the machine asks for.
const (
	Launch   Op = iota + 1 // give the payment to the engine
	Follow                 // send it wherever its parents have gone and will go
	Withdraw               // take it from the engine and the private pool
	Publish                // flood it, and it alone, as any node would now that peers have it
	FallBack               // flood it, with its ancestors, although that shows the source
	Dial                   // send it over Tor, with its ancestors
	Save                   // write its record before any later action sends it
	Erase                  // delete its record
)

// Action is one request. The host carries them out in order.
type Action struct {
	Op      Op
	Payment *Payment
}

// Stale reports whether an event that the host reported while it carried out
// earlier actions has overtaken this one.
func (a Action) Stale() bool { return (a.Op == Launch || a.Op == Follow) && !a.Payment.stage.Relayed() }

// Machine holds all own transactions. It is not safe for concurrent use. The host
// may report an event while it carries out actions.
type Machine struct {
	set
	cfg Config

	// underWay and underWayBytes measure the payments that relays hold.
	underWay, underWayBytes int

	// now and out belong to the event in hand.
	now time.Time
	out []Action
}

// New returns a machine with no payments.
func New(cfg Config) *Machine {
	return &Machine{cfg: cfg, set: set{byID: map[chainhash.Hash]*Payment{}, spends: map[wire.OutPoint]*Payment{}}}
}

// handle runs one event and returns its actions.
func (m *Machine) handle(now time.Time, event func()) []Action {
	m.now, m.out = now, nil
	event()
	return m.out
}

func (m *Machine) emit(op Op, p *Payment) { m.out = append(m.out, Action{op, p}) }

// move is the one place where a stage changes. It reports whether the table has
// the transition.
func (m *Machine) move(p *Payment, e event) bool {
	from := p.stage
	to, ok := from.after(e)
	if !ok || to == from {
		return ok
	}
	p.stage, p.since, p.due = to, m.now, time.Time{}
	if from.underWay() != to.underWay() {
		sign := 1
		if from.underWay() {
			sign = -1
		}
		m.underWay, m.underWayBytes = m.underWay+sign, m.underWayBytes+sign*p.size()
	}
	if from.Relayed() && !to.Relayed() {
		m.emit(Withdraw, p)
	}
	switch {
	case e == retry:
		p.attempt = attempt{}
	case to == Public && !p.Public:
		p.Public = true
		m.emit(Save, p)
	}
	return true
}

// willing reports whether a flood of the payment would go to any peer.
func (m *Machine) willing(p *Payment) bool {
	oldest, _ := m.cfg.Links(p)
	return !oldest.IsZero()
}

// between returns a random time from least up to most.
func (m *Machine) between(least, most time.Duration) time.Duration {
	return least + time.Duration(m.cfg.Rand.Int64N(int64(most-least)+1))
}
