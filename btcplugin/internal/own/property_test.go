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

	policy   journal.Promise
	links    []Link
	lastLink relay.PeerID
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

	// pooled is set while the host holds it for the engine or as a follower.
	pooled bool

	// taken has the links that have fetched or announced it since it was last due.
	taken []relay.PeerID

	// widened is set once all outbound peers have been told, and blocks counts those that
	// have passed it over.
	widened bool
	blocks  int

	// silent is the running time, with a peer, that it has spent with the engine or widened.
	silent time.Duration

	// doomed is set once something has happened that may end it.
	doomed bool
}

func (w *world) boot() {
	w.Machine = New(Config{Promise: w.policy, Handover: true, Rand: w.rng, Trickle: trickle}, w.now)
	w.mempool = map[chainhash.Hash]time.Time{}
	w.facts = slices.DeleteFunc(w.facts, func(f *fact) bool { return w.disk[uint64(f.tx.MsgTx().LockTime)].Tx == nil })
	for _, f := range w.facts {
		*f = fact{tx: f.tx}
		w.Resume(w.disk[uint64(f.tx.MsgTx().LockTime)], false)
	}
}

// look shows the machine the world as it is.
func (w *world) look() {
	w.At(w.now)
	w.Observe(World{Links: w.links, Obstacle: w.obstacle, Room: 100, RoomBytes: 1 << 20, TorWorks: w.torWorks})
}

func (w *world) hasOutbound() bool {
	return slices.ContainsFunc(w.links, func(link Link) bool { return link.Outbound })
}

func (w *world) factOf(p *Payment) *fact {
	return w.facts[slices.IndexFunc(w.facts, func(f *fact) bool { return f.tx == p.Tx })]
}

func (w *world) carryOut() {
	for actions := w.Ready(); len(actions) > 0; actions = w.Ready() {
		for _, a := range actions {
			w.carryOutOne(a.Op, a.Payment, w.factOf(a.Payment))
		}
	}
}

func (w *world) carryOutOne(op Op, p *Payment, f *fact) {
	if sends := op != Save && op != Erase && op != Withdraw; sends && (w.disk[p.Seq].Attempts == 0 || (op == Dial) != (w.policy == Tor)) {
		w.fail("a payment left that the journal would deny, or by a way that the operator forbids")
	}
	switch op {
	case Save:
		w.disk[p.Seq] = p.Record
	case Erase:
		delete(w.disk, p.Seq)
	case Launch, Follow:
		f.pooled = true
	case Withdraw:
		f.pooled = false
	case Dial:
		w.reached["round over Tor"]++
	case Widen:
		if f.widened = true; w.policy != Deliver {
			w.fail("all outbound peers were told under hold")
		}
	case Flood:
		w.checkFlood(p, f)
		w.arrive(p)
	}
}

func (w *world) checkFlood(p *Payment, f *fact) {
	stays := func(link Link) bool { return slices.Contains(f.taken, link.ID) }
	switch {
	case w.policy != Deliver || !w.disk[p.Seq].Exposed:
		w.fail("a flood against the operator's choice, or that the journal would deny")
	case len(w.links) == 0:
		w.fail("a flood to nobody")
	case !w.hasOutbound():
		w.reached["flood for want of outbound peers"]++
	case !f.widened:
		w.fail("a flood before all outbound peers were told")
	case f.blocks >= 3*LostAfter:
		w.reached["flood after blocks"]++
	case slices.ContainsFunc(w.links, stays):
		w.fail("a flood although an outbound peer has taken it")
	default:
		w.reached["flood at the bound"]++
	}
}

// arrive puts a payment into the mempool, after its ancestors.
func (w *world) arrive(p *Payment) {
	for _, each := range w.Lineage(p) {
		if _, public := w.mempool[each.ID()]; !public && each.stage != Ended {
			w.mempool[each.ID()] = w.now
			w.Judged(each, Finding{Verdict: InMempool})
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
	r.Promise = w.policy
	w.facts, w.disk[r.Seq] = append(w.facts, &fact{tx: r.Tx}), r
	for _, ancestor := range w.Lineage(w.Submit(r, nil)) {
		if ancestor.IsRefused() { // btcd has just let it spend from that
			w.Judged(ancestor, Finding{Verdict: Acceptable})
		}
	}
	w.Start()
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
			w.look()
			w.Tick()
			w.carryOut()
			w.check(tick)
		}
	case roll < 34 && len(w.links) > 0:
		w.links = w.links[1:]
	case roll < 40:
		w.lastLink++
		w.links = append(w.links, Link{ID: w.lastLink, Since: w.now, Outbound: w.rng.IntN(4) > 0})
	case roll < 43:
		w.obstacle = []Wait{"", "", "", Starting, Unsynced}[w.rng.IntN(5)]
		w.torWorks = w.rng.IntN(3) > 0
	case roll < 44:
		w.boot()
	case roll < 54:
		for range 1 + w.rng.IntN(6) {
			for _, p := range w.AwaitingBlock() {
				w.factOf(p).blocks++
				w.PassedOver(p)
			}
		}
	case roll < 56 && len(w.facts) > 0:
		f := w.facts[w.rng.IntN(len(w.facts))]
		if p := w.Former(*f.tx.Hash()); p != nil && p.outcome == etajson.Confirmed {
			w.doom(w.Spenders(f.tx.MsgTx())...)
			w.mempool[p.ID()], f.doomed = w.now, false
			w.Unmined(f.tx)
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
		w.Resend(p, w.rng.IntN(2) == 0)
	case roll < 8 && w.policy != Tor || roll == 6:
		w.arrive(p)
	case roll == 8:
		for _, each := range w.Lineage(p) {
			w.factOf(each).doomed = true
			delete(w.mempool, each.ID())
			w.Mined(each.Tx)
		}
	case roll == 9:
		w.doom(p)
		w.Abort(p)
	case roll < 14 && !public:
		v := []Verdict{Acceptable, Acceptable, Orphan, Refused}[w.rng.IntN(4)]
		if v == Orphan {
			w.doom(p)
		}
		w.Judged(p, Finding{Verdict: v, Text: "btcd's words"})
	case roll < 17 && len(w.links) > 0:
		if link := w.links[w.rng.IntN(len(w.links))]; link.Outbound {
			f.taken = append(f.taken, link.ID)
			w.Heard(p, link.ID)
		}
	case !f.pooled:
	case roll < 21:
		w.Told(p, w.lastLink, "an address", etajson.WayInv)
	case roll < 23:
		if w.TimedOut(p); p.Delay() == "" {
			w.fail("a step met silence, and the user is not told")
		}
	case roll < 25:
		w.Stranded(p)
	case roll < 27:
		w.Dropped(p)
	default:
		w.Released(p)
	}
}

// check holds the machine to its promises, after some running time.
func (w *world) check(passed time.Duration) {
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
		if state, reason := p.Status(); state == etajson.Waiting && reason == "" && w.now.After(p.since) {
			w.fail("a payment that is %v waits for no stated reason", p.stage)
		}
		switch {
		case !p.stage.heeds() || !p.counted && len(p.takers) == 0:
			f.silent, f.taken = 0, nil
		case len(w.links) > 0 && (p.stage == Private || p.stage == Widened):
			f.silent += passed
		}
		if f.silent > Bound(trickle)+3*tick {
			w.fail("a payment that is %v has waited past the bound", p.stage)
		}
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
	for seed := range uint64(5000) {
		w := &world{
			rng: rand.New(rand.NewPCG(seed, 1)), now: time.Unix(1e9, 0), policy: []journal.Promise{Deliver, Deliver, Hold, Tor}[seed%4],
			disk: map[uint64]journal.Record{}, reached: reached,
		}
		w.fail = func(format string, args ...any) { t.Fatalf("seed %d: %s", seed, fmt.Sprintf(format, args...)) }
		w.boot()
		for range 120 {
			w.look()
			w.step()
			w.carryOut()
			w.check(0)
		}
	}
	for _, what := range []string{
		"flood for want of outbound peers", "flood at the bound", "flood after blocks", "round over Tor", "confirmed", "replaced", "invalid", "aborted",
	} {
		if reached[what] < 100 {
			t.Errorf("the scripts came to %q only %d times", what, reached[what])
		}
	}
}
