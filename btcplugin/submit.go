package btcplugin

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/internal/journal"
	"github.com/etarelay/etarelay/btcplugin/internal/own"
)

var errStopped = errors.New("the node is shutting down")

// submit takes an own transaction. When it returns nil, that is on disk.
func (p *Plugin) submit(tx *btcutil.Tx, limited bool) error {
	p.submitting.Lock()
	defer p.submitting.Unlock()

	var again, contested bool
	p.locked(func() { again, contested = p.own.Get(*tx.Hash()) != nil, len(p.own.Spenders(tx.MsgTx())) > 0 })
	result, err := p.accept(tx, limited)
	switch {
	case again:
		if err == nil || p.view(audience{limited: limited}).Shows(*tx.Hash()) {
			p.resend(tx, limited)
		}
		return err
	case err == nil && limited && contested:
		// The limited user is first told what a node without the admin's payments
		// would say. Only a valid spend of the same coins, which proves their
		// ownership, learns more.
		result, err = p.accept(tx, false)
	}
	if err != nil {
		return err
	}
	return p.take(tx, result, limited)
}

// accept returns what stock btcd would answer a user. That forgets its mempool at
// a restart, so a payment from before one stands in nobody's way.
func (p *Plugin) accept(tx *btcutil.Tx, limited bool) (*mempool.MempoolAcceptResult, error) {
	if p.standsAlone(tx) {
		if result, err := p.check(tx, nil); err == nil && len(result.Conflicts) == 0 {
			return result, nil
		}
	}
	result, err := p.view(audience{limited: limited}).Accept(tx)
	if err != nil {
		if afresh, refusal := p.view(audience{limited, true}).Accept(tx); refusal == nil {
			return afresh, nil
		}
	}
	return result, err
}

// standsAlone reports whether tx spends only confirmed coins that no payment does,
// as most do. It then needs no view, unless it has a public rival.
func (p *Plugin) standsAlone(tx *btcutil.Tx) (alone bool) {
	p.locked(func() { alone = len(p.own.Spenders(tx.MsgTx()))+len(p.own.Parents(tx.MsgTx())) == 0 })
	return alone && !slices.ContainsFunc(tx.MsgTx().TxIn, func(in *wire.TxIn) bool { return p.node.isPublic(&in.PreviousOutPoint.Hash) })
}

// resend handles a valid payment that is pending already, and that the mempool lacks.
func (p *Plugin) resend(tx *btcutil.Tx, limited bool) {
	var saved <-chan struct{}
	p.locked(func() {
		if o := p.own.Get(*tx.Hash()); o != nil {
			p.carryOut(p.own.Resend(time.Now(), o, limited))
			p.changes++
			saved = p.store.saved(o.Record)
		}
	})
	if saved != nil {
		<-saved
	}
}

// take stores an accepted transaction, and then gives it to the machine.
func (p *Plugin) take(tx *btcutil.Tx, result *mempool.MempoolAcceptResult, limited bool) error {
	r := journal.Record{Tx: tx, Fee: result.TxFee, Submitted: time.Now(), Limited: limited}
	var ahead journal.Record
	var stored *change
	err := errStopped
	p.locked(func() {
		if err = p.own.Room(tx.MsgTx()); err != nil {
			return
		}
		r.Seq = p.store.journal.NextSeq()
		if former := p.own.Former(*tx.Hash()); former != nil {
			r.Attempts = former.Attempts
		}
		// Most leave at once. Counting that attempt now saves them a second flush.
		if ahead = r; len(p.peers) > 0 {
			ahead.Attempts++
		}
		stored = p.store.create(ahead)
	})
	if err != nil {
		return err
	}
	if err := stored.wait(); err != nil {
		return fmt.Errorf("cannot store the transaction: %w", err)
	}

	p.locked(func() {
		var evicted []*own.Payment
		for txid := range result.Conflicts {
			if o := p.own.Get(txid); o != nil {
				evicted = append(evicted, o)
			}
		}
		p.counters.Submitted++
		p.changes++
		p.store.created(ahead)
		p.carryOut(p.own.Submit(time.Now(), r, evicted))
		if o := p.own.Get(*tx.Hash()); o != nil {
			p.store.save(o.Record)
		}
	})
	return nil
}
