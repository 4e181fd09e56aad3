package own

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/internal/node/journal"
	"github.com/etarelay/etarelay/relay"
)

// Txid names a payment.
type Txid = chainhash.Hash

// The operator's choices of what a payment may do to be delivered.
const (
	Deliver = journal.Deliver
	Hold    = journal.NoFlood
	Tor     = journal.OnlyTor
)

// Config is what the node's flags say.
type Config struct {
	// Promise is [journal.Unknown] if private relay is off. Nothing is then sent.
	Promise journal.Promise

	// Handover is set if a payment may leave through an ordinary peer where no
	// capable one takes it. Otherwise it waits for one, and under Deliver is then flooded.
	Handover bool

	// NewChain is set if the chain holds only its first block.
	NewChain bool

	Rand    *rand.Rand
	Trickle time.Duration
}

// Op says what an action asks of the host.
type Op uint8

// The things that the machine asks for.
const (
	Launch   Op = iota + 1 // give the payment to the engine, for one step
	Follow                 // send it wherever its parents have gone and will go
	Offer                  // announce it, with its ancestors
	Flood                  // announce it to all peers, although that shows the source
	Dial                   // send it over Tor, with its ancestors
	Call                   // send it to a guard, on a link of its own
	Inquire                // ask that guard whether it has kept it
	Withdraw               // take it from the engine and the private pool
	Recall                 // withdraw it, and take back the invs that have not gone out
	Save                   // write its record
	Commit                 // write and flush its record, before any later action sends it
	Erase                  // delete its record
)

// Action is one request. The host carries them out in order.
type Action struct {
	Op      Op
	Payment *Payment

	// Desc is the payment as it was, since a wallet may give it another witness.
	Desc *mempool.TxDesc

	// To are the only links that a Launch, Follow or Offer may use.
	To []relay.PeerID

	// Guard is the address for a Call or an Inquire.
	Guard string

	// Repeat is set if peers that have heard of the payment are to hear of it again, and Hold
	// if no peer that the node has told may make it flood.
	Repeat, Hold bool

	// Ordered is set for a Flood that the operator has asked for.
	Ordered bool
}

// Machine holds all own transactions. It is not safe for concurrent use.
type Machine struct {
	set
	cfg Config

	started, now, ticked time.Time
	world                World
	torProblem           error

	// oldBlock is when a block last came that had been found well before.
	oldBlock time.Time

	// underWay counts the open rounds over Tor, or else the pooled payments that no peer
	// has fetched.
	underWay int

	// strict is set if a payment may have a stricter promise than the flags.
	strict bool

	// TimeOuts counts the invs to one peer whose silence has led to a further attempt.
	TimeOuts uint64

	// ReturnTimes has the times from submission to return.
	ReturnTimes etajson.Histogram

	fresh []*Payment // submitted since the last Start
	out   []Action
}

// New returns a machine with no payments.
func New(cfg Config, now time.Time) *Machine {
	return &Machine{
		cfg: cfg, started: now, now: now, ticked: now, ReturnTimes: newReturnTimes(),
		set: set{byID: map[Txid]*Payment{}, byShort: map[etawire.ShortID]*Payment{}, spends: map[wire.OutPoint]*Payment{}},
	}
}

// At sets the time of the events that follow, and why rounds over Tor now fail, if they do.
// That is only ever shown as a reason.
func (m *Machine) At(now time.Time, torProblem error) { m.now, m.torProblem = now, torProblem }

// Observe sets the world of the events that follow.
func (m *Machine) Observe(world World) { m.world = world }

// Ready returns the actions since its last call.
func (m *Machine) Ready() []Action {
	out := m.out
	m.out = nil
	return slices.DeleteFunc(out, func(a Action) bool { return (a.Op == Save || a.Op == Commit) && a.Payment.HasEnded() })
}

func (m *Machine) emit(op Op, p *Payment) {
	m.out = append(m.out, Action{Op: op, Payment: p, Desc: p.Desc()})
}

// promise returns the strictest of the flags' promise, the payment's own, and those of
// the ancestors that it would give away.
func (m *Machine) promise(p *Payment) journal.Promise {
	promise := m.cfg.Promise
	if m.strict {
		for _, each := range m.Lineage(p) {
			if each == p || !each.HasReturned() {
				promise = max(promise, each.Promise)
			}
		}
	}
	return promise
}

// age is the time since a payment's last attempt began, or else since it was submitted.
func (m *Machine) age(p *Payment) time.Duration {
	if last := p.last(); last != nil {
		return m.now.Sub(last.Began)
	}
	return m.now.Sub(p.Submitted)
}
