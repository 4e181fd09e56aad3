package btcplugin

import (
	"errors"
	"slices"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/btcplugin/internal/trail"
	"github.com/etarelay/etarelay/btcplugin/internal/view"
	"github.com/etarelay/etarelay/relay"
)

// This file brings a peer's transaction into the private pool, if btcd would take it.

const (
	// maxRounds bounds the checks of one arrival while its rivals keep changing.
	maxRounds = 3

	// Transactions above heavyBytes are checked one at a time. Many peers with slow
	// scripts would otherwise leave no processor for ordinary payments.
	heavyBytes = 4000
)

var (
	errNeverValid = errors.New("a private transaction that can never be valid")
	errUnderpaid  = errors.New("it pays less than this node's feefilter")
	errContested  = errors.New("its rivals are being flooded, or have been replaced too often")
)

// arrival is a peer's message, with the transaction if it brings one.
type arrival struct {
	msg   relay.Message
	tx    *btcutil.Tx
	child bool

	// extra is what the next check knows of the private pool, and rivals the entries
	// there that it would replace.
	extra  []*mempool.TxDesc
	rivals []*pool.Entry

	// overrun is what has entered the mempool or a block during its check.
	overrun []*btcutil.Tx

	// cost is the time of its checks so far.
	cost time.Duration

	// A parked arrival waits for the missing parent, if any, until a time, with the
	// later messages about it.
	wait
}

// wrap fills in the transaction, whose hashes btcutil caches without a lock.
func (a *arrival) wrap(tx *wire.MsgTx) {
	if tx == nil {
		return
	}
	a.tx = btcutil.NewTx(tx)
	a.tx.Hash()
	a.tx.HasWitness()
	if wtxid := relay.TxID(*a.tx.WitnessHash()); a.child {
		a.msg = relay.Message{Tx: wtxid, Kind: relay.Spread, Full: true}
	}
}

// admit does all that needs no validation.
// The first check knows only confirmed and public outputs, and those of parents
// that this peer has sent, so that a child cannot probe for its private parent.
func (peer *Peer) admit(a *arrival) (next fate, abuse error) {
	p, from := peer.plugin, trail.From(peer.info.ID)

	// The limits come first and apply to held transactions too.
	if !peer.txs.Allow() || peer.budget.overdrawn(0) || !p.pool.Admits(peer.info.ID, a.tx.MsgTx().SerializeSize()) {
		p.counters.OverLimit++
		return unwanted, nil
	}
	if abuse, refused := p.refusals.Get(a.msg.Tx); refused {
		p.counters.Rejected++
		return unwanted, abuse
	}
	if p.node.isPublic(a.tx.Hash()) {
		return handled, nil
	}
	if a.child {
		if !slices.ContainsFunc(a.tx.MsgTx().TxIn, func(in *wire.TxIn) bool { return p.trails.CameFrom(in.PreviousOutPoint.Hash, from) }) {
			return handled, nil
		}
		for _, parent := range p.pool.Parents(a.tx.MsgTx()) {
			if p.trails.CameFrom(*parent.Tx.Hash(), from) {
				a.extra = append(a.extra, parent.Desc())
			}
		}
	}

	// An own transaction may be one that a bystander would refuse, and a held child
	// may have parents that this peer has not sent.
	e := p.pool.Get(a.msg.Tx)
	if e == nil || !e.FromPeer() || len(p.pool.Parents(a.tx.MsgTx())) > len(a.extra) {
		a.blocks = p.blocks
		return unknown, nil
	}
	peer.accept(a, e)
	return handled, nil
}

// check is what sendrawtransaction would say if the mempool also held extra.
func (p *Plugin) check(tx *btcutil.Tx, extra []*mempool.TxDesc) (*mempool.MempoolAcceptResult, error) {
	return view.Check(p.node.Check).Accept(tx, extra)
}

// examine has btcd judge an arrival, outside the lock: first on its own, and then
// against its private rivals.
func (peer *Peer) examine(a *arrival) (abuse error) {
	p := peer.plugin
	if a.tx.MsgTx().SerializeSize() > heavyBytes {
		p.heavy <- struct{}{}
		defer func() { <-p.heavy }()

		// Another peer's copy may have been refused meanwhile.
		refused := false
		p.locked(func() {
			if abuse, refused = p.refusals.Get(a.msg.Tx); refused {
				peer.parking.remove(a)
				p.counters.Rejected++
			}
		})
		if refused {
			return abuse
		}
	}
	for round, again := 1, true; again; round++ {
		p.locked(func() { p.examining[a] = true })
		began := time.Now()
		result, err := p.check(a.tx, a.extra)
		cost := time.Since(began)

		again = false
		p.locked(func() {
			delete(p.examining, a)
			a.cost += cost
			peer.budget.charge(cost)
			if err == nil {
				again, err = peer.settle(a, result, round)
			}
			a.overrun = nil
			if err != nil {
				abuse = peer.refuse(a, result, err)
			}
		})
	}
	return abuse
}

// settle takes a valid arrival, unless it has rivals that the check did not know.
func (peer *Peer) settle(a *arrival, result *mempool.MempoolAcceptResult, round int) (again bool, err error) {
	p, tx := peer.plugin, a.tx.MsgTx()
	for _, rival := range p.pool.Conflicts(tx) {
		// A node without the payment would take this one, whichever pays more.
		if rival.ID != a.msg.Tx && peer.isStrangerTo(rival) && result.TxFee >= p.node.relayFee(result.TxSize) {
			p.discard(rival)
		}
	}
	e, rivals := p.pool.Get(a.msg.Tx), p.pool.Conflicts(tx)
	switch stale := !slices.Equal(rivals, a.rivals) || a.isOverrun(); {
	case !peer.connected() || p.node.isPublic(a.tx.Hash()):
		peer.parking.remove(a)
	case result.TxFee < p.node.relayFee(result.TxSize):
		return false, errUnderpaid
	case e != nil:
		peer.accept(a, e)
	case stale && round < maxRounds:
		a.rivals, a.extra = rivals, p.pool.Context(tx)
		return true, nil
	default:
		e = pool.NewEntry(a.tx, result.TxFee, result.TxSize)
		if stale || !e.Succeed(rivals) {
			return false, errContested
		}
		for _, old := range rivals {
			p.discard(old)
		}
		peer.accept(a, e)
	}
	return false, nil
}

// isOverrun reports whether a rival has become public since the check began.
func (a *arrival) isOverrun() bool {
	if len(a.overrun) == 0 {
		return false
	}
	coins := map[wire.OutPoint]bool{}
	for _, in := range a.tx.MsgTx().TxIn {
		coins[in.PreviousOutPoint] = true
	}
	return slices.ContainsFunc(a.overrun, func(tx *btcutil.Tx) bool {
		return slices.ContainsFunc(tx.MsgTx().TxIn, func(in *wire.TxIn) bool { return coins[in.PreviousOutPoint] })
	})
}

// overrun tells the checks that are under way of transactions that have become public.
func (p *Plugin) overrun(txs ...*btcutil.Tx) {
	for a := range p.examining {
		a.overrun = append(a.overrun, txs...)
	}
}

// accept charges an entry to the peer, and acts on the messages that brought it.
func (peer *Peer) accept(a *arrival, e *pool.Entry) {
	p, from := peer.plugin, trail.From(peer.info.ID)
	peer.parking.remove(a)
	e.Cost = max(e.Cost, a.cost)
	for _, evicted := range p.pool.Add(e, peer.info.ID) {
		p.counters.Evicted++
		p.discard(evicted)
	}
	if p.pool.Get(e.ID) != e {
		return // its parent was evicted for it
	}
	if peer.echo(e, a.child); a.child {
		p.follow(e, from)
	} else {
		p.trails.Came(*e.Tx.Hash(), from)
		peer.deliver(a.msg)
	}
	for _, msg := range a.later {
		peer.deliver(msg)
	}
	if e.Idle && e.Timer == nil && !e.Publishing {
		p.setTimer(e, p.now()+relay.Patience(p.node.Trickle))
	}
}

// refuse drops an arrival, or parks it if a block or a parent may be just behind.
func (peer *Peer) refuse(a *arrival, result *mempool.MempoolAcceptResult, err error) (abuse error) {
	p := peer.plugin
	if !a.child && len(a.rivals) == 0 && mayPass(err) && peer.park(a, result) {
		return nil
	}
	peer.parking.remove(a)
	p.counters.Rejected++
	log.Debugf("Rejected a private transaction from peer %d: %v", peer.info.ID, err)

	if neverValid(err) {
		abuse = errNeverValid
	}
	if abuse != nil || errors.Is(err, errUnderpaid) {
		peer.budget.charge(wastePenalty * a.cost)
	}
	// A child's scripts ran on what this peer sent, which others must not learn.
	if failedScript(err) && len(a.extra) == 0 {
		p.refusals.Put(a.msg.Tx, abuse)
	}
	return abuse
}
