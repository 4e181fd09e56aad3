package own

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/journal"
	"github.com/etarelay/etarelay/relay"
)

const (
	trickle = 10 * time.Second
	tick    = time.Second
)

// world is a host whose engine, peers, mempool and chain do as they please. It
// keeps its own account of each payment, to hold the machine to.
type world struct {
	*Machine
	fail func(format string, args ...any)
	rng  *rand.Rand
	now  time.Time

	policy   Policy
	online   time.Time // when its one link began, or zero
	obstacle Wait
	torWorks bool

	seq     uint32 // the last record, whose number is its lock time too
	facts   []*fact
	mempool map[chainhash.Hash]time.Time
	disk    map[uint64]journal.Record

	// reached counts what the scripts came to, so that no check is idle.
	reached map[string]int
}

type fact struct {
	tx *btcutil.Tx

	// pooled is set while the host holds it for the engine or as a follower. echoed and
	// released are what the engine has reported since.
	pooled, echoed, released bool

	// due is when it was last submitted, resumed or due again, and owed when a peer
	// has been there for it since.
	due, owed time.Time

	// doomed is set once something has happened that may end it.
	doomed bool
}

func (w *world) boot() {
	w.Machine = New(Config{
		Policy: w.policy, Rand: w.rng, Trickle: trickle,
		Obstacle: func(*Payment) Wait { return w.obstacle },
		Links:    func(*Payment) (oldest, newest time.Time) { return w.online, w.online },
		TorWorks: func() bool { return w.torWorks },
		PublicSince: func(txid chainhash.Hash) (time.Time, bool) {
			since, ok := w.mempool[txid]
			return since, ok
		},
	})
	w.mempool = map[chainhash.Hash]time.Time{}
	w.facts = slices.DeleteFunc(w.facts, func(f *fact) bool { return w.disk[uint64(f.tx.MsgTx().LockTime)].Tx == nil })
	for _, f := range w.facts {
		*f = fact{tx: f.tx, due: w.now}
		w.carryOut(w.Resume(w.now, w.disk[uint64(f.tx.MsgTx().LockTime)], false))
	}
}

func (w *world) factOf(p *Payment) *fact {
	return w.facts[slices.IndexFunc(w.facts, func(f *fact) bool { return f.tx == p.Tx })]
}

func (w *world) carryOut(actions []Action) {
	for _, a := range actions {
		if a.Stale() {
			continue
		}
		p, f := a.Payment, w.factOf(a.Payment)
		switch a.Op {
		case Save:
			w.disk[p.Seq] = p.Record
		case Erase:
			delete(w.disk, p.Seq)
		case Launch, Follow:
			if f.pooled, f.echoed, f.released = true, false, false; w.policy == Tor {
				w.fail("under Tor, a payment went to an ordinary link")
			}
		case Withdraw:
			f.pooled = false
		case Dial:
			if w.reached["round over Tor"]++; w.policy != Tor || w.disk[p.Seq].Attempts == 0 {
				w.fail("a round over Tor that was not asked for, or not on disk")
			}
		case Publish:
			_, public := w.mempool[p.ID()]
			if !f.echoed && !public {
				w.fail("a payment that no peer has was announced")
			}
			w.arrive(p)
		case FallBack:
			w.checkFallBack(p, f)
			w.arrive(p)
		}
	}
}

func (w *world) checkFallBack(p *Payment, f *fact) {
	spent := func(each *Payment) bool {
		f := w.factOf(each)
		return f.released || w.now.Sub(f.due) >= relay.Patience(trickle)
	}
	switch {
	case w.policy != Deliver:
		w.fail("a flood against the operator's choice")
	case w.online.IsZero():
		w.fail("a flood to nobody")
	case !slices.ContainsFunc(w.Lineage(p), spent):
		w.fail("a flood before the ladder or the bound ran out")
	case w.disk[p.Seq].Attempts == 0:
		w.fail("a flood that the journal would deny")
	case f.released:
		w.reached["flood after the ladder"]++
	default:
		w.reached["flood at the bound"]++
	}
}

// arrive puts a payment into the mempool, after its ancestors.
func (w *world) arrive(p *Payment) {
	for _, each := range w.Lineage(p) {
		if _, public := w.mempool[each.ID()]; !public {
			w.mempool[each.ID()] = w.now
			w.carryOut(w.Judged(w.now, each, InMempool, ""))
		}
	}
}

func (w *world) submit(coin wire.OutPoint) {
	tx := wire.NewMsgTx(2)
	w.seq++
	tx.LockTime = w.seq
	tx.AddTxIn(&wire.TxIn{PreviousOutPoint: coin})
	tx.AddTxOut(wire.NewTxOut(w.rng.Int64(), nil))
	w.doom(w.Spenders(tx)...)
	r := journal.Record{Seq: uint64(tx.LockTime), Tx: btcutil.NewTx(tx), Fee: 1000, Submitted: w.now}
	w.facts, w.disk[r.Seq] = append(w.facts, &fact{tx: r.Tx, due: w.now}), r
	w.carryOut(w.Submit(w.now, r, nil))
}

func (w *world) doom(payments ...*Payment) {
	for _, p := range payments {
		for _, each := range append(w.Descendants(p), p) {
			w.factOf(each).doomed = true
		}
	}
}

func (w *world) step() {
	switch roll := w.rng.IntN(100); {
	case roll < 8:
		w.submit(wire.OutPoint{Index: w.rng.Uint32N(6)})
	case roll < 30:
		for range w.rng.IntN(40) {
			w.now = w.now.Add(tick)
			w.carryOut(w.Tick(w.now))
			w.check()
		}
	case roll < 34:
		w.online = time.Time{}
	case roll < 44:
		w.online = w.now
	case roll < 48:
		w.obstacle = []Wait{"", "", "", Starting, Unsynced, Rivalled}[w.rng.IntN(6)]
		w.torWorks = w.rng.IntN(3) > 0
	case roll < 49:
		w.boot()
	case roll < 54:
		w.carryOut(w.PassedOver(w.now, func(*Payment) bool { return true }))
	case roll < 56 && len(w.facts) > 0:
		f := w.facts[w.rng.IntN(len(w.facts))]
		if p := w.Former(*f.tx.Hash()); p != nil && p.outcome == etajson.Confirmed {
			w.doom(w.Spenders(f.tx.MsgTx())...)
			w.mempool[p.ID()], f.doomed = w.now, false
			w.carryOut(w.Unmined(w.now, f.tx))
		}
	case w.Len() > 0:
		w.happenTo(w.pending[w.rng.IntN(w.Len())])
	}
}

func (w *world) happenTo(p *Payment) {
	f := w.factOf(p)
	_, public := w.mempool[p.ID()]
	switch roll := w.rng.IntN(30); {
	case roll < 3:
		w.submit(wire.OutPoint{Hash: p.ID()})
	case roll < 6 && !public:
		w.carryOut(w.Resend(w.now, p, w.rng.IntN(2) == 0))
	case roll < 8 && w.policy != Tor || roll == 6:
		w.arrive(p)
	case roll == 8:
		for _, each := range w.Lineage(p) {
			w.factOf(each).doomed = true
			delete(w.mempool, each.ID())
			w.carryOut(w.Mined(w.now, each.Tx))
		}
	case roll == 9:
		w.doom(p)
		w.carryOut(w.Abort(w.now, p))
	case roll < 14 && !public:
		v := []Verdict{Acceptable, Acceptable, Orphan, Refused}[w.rng.IntN(4)]
		if v == Orphan {
			w.doom(p)
		}
		w.carryOut(w.Judged(w.now, p, v, "btcd's words"))
	case roll < 15:
		w.carryOut(w.Heard(w.now, p, w.rng.IntN(2) == 0))
	case !f.pooled:
	case roll < 21:
		if w.carryOut(w.Left(w.now, p)); w.disk[p.Seq].Attempts == 0 {
			w.fail("a payment left that the journal would deny")
		}
	case roll < 23:
		if w.TimedOut(p); p.Delay() == "" {
			w.fail("a step met silence, and the user is not told")
		}
	case roll < 24:
		f.echoed = true
		w.carryOut(w.Echoed(w.now, p))
	case roll < 25:
		w.carryOut(w.Stranded(w.now, p))
	case roll < 27:
		w.carryOut(w.Dropped(w.now, p))
	default:
		f.released = true
		w.carryOut(w.Released(w.now, p))
	}
}

// check holds the machine to its promises.
func (w *world) check() {
	underWay := 0
	for _, f := range w.facts {
		p := w.Get(*f.tx.Hash())
		if p == nil {
			w.checkEnded(f)
			continue
		}
		if _, stored := w.disk[p.Seq]; !stored {
			w.fail("a pending payment is not on disk")
		}
		if f.pooled != p.stage.Relayed() {
			w.fail("the host and the machine disagree on a payment that is %v", p.stage)
		}
		if p.stage.underWay() {
			underWay++
		}

		// The world's own idea of what is owed: whatever it has not seen in the
		// mempool, in this run or before, and btcd has not refused.
		_, public := w.mempool[p.ID()]
		if state, reason := p.Status(); state == etajson.Waiting && reason == "" && w.now.After(p.since) {
			w.fail("a payment that is %v waits for no stated reason", p.stage)
		}
		owed := !public && !p.Public && p.stage != Shelved || p.stage.onTheClock()
		switch {
		case p.stage == Flooded:
			// If nobody heard that flood, the payment is still due from the same time.
			f.owed = time.Time{}
		case !owed:
			f.owed, f.due = time.Time{}, w.now
		case w.online.IsZero() || w.policy != Deliver:
			f.owed = time.Time{}
		case f.owed.IsZero():
			f.owed = w.now
		case w.now.Sub(f.owed) > relay.Patience(trickle)+2*tick:
			w.fail("a payment that is %v has waited past the bound", p.stage)
		}
	}
	if underWay != w.underWay {
		w.fail("%d are under way, and %d are counted", underWay, w.underWay)
	}
}

func (w *world) checkEnded(f *fact) {
	p := w.Former(*f.tx.Hash())
	state, reason := p.Status()
	w.reached[string(state)]++
	switch {
	case !f.doomed:
		w.fail("a payment ended as %s with no cause: %s", state, reason)
	case reason == "" && state != etajson.Confirmed && state != etajson.Aborted:
		w.fail("a payment ended as %s, and the user is not told why", state)
	case f.pooled || w.disk[p.Seq].Tx == p.Tx:
		w.fail("an ended payment is still in the pool or on disk")
	}
}

func TestPromisesHoldWhateverHappens(t *testing.T) {
	reached := map[string]int{}
	for seed := range uint64(10_000) {
		w := &world{
			rng: rand.New(rand.NewPCG(seed, 1)), now: time.Unix(1e9, 0), policy: []Policy{Deliver, Deliver, Hold, Tor}[seed%4],
			disk: map[uint64]journal.Record{}, reached: reached,
		}
		w.fail = func(format string, args ...any) { t.Fatalf("seed %d: %s", seed, fmt.Sprintf(format, args...)) }
		w.boot()
		for range 80 {
			w.step()
			w.check()
		}
	}
	for _, what := range []string{"flood after the ladder", "flood at the bound", "round over Tor", "confirmed", "replaced", "invalid", "aborted"} {
		if reached[what] < 100 {
			t.Errorf("the scripts came to %q only %d times", what, reached[what])
		}
	}
}
