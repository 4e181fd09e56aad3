package btcplugin

import (
	"errors"
	"fmt"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/journal"
)

var errStopped = errors.New("the node is shutting down")

// submit takes an own transaction. When it returns nil, that is on disk.
func (p *Plugin) submit(tx *btcutil.Tx, admin bool) error {
	p.submitting.Lock()
	defer p.submitting.Unlock()

	// The limited user is first told what a node without the admin's
	// transactions would say. Only a valid spend of the same coins, which proves
	// their ownership, learns more.
	var extra []*mempool.TxDesc
	p.locked(func() { extra = p.ownContext(tx, admin) })
	result, err := p.validate(tx, extra)
	if err != nil {
		return err
	}

	var fresh *ownTx
	var stored *change
	err = errStopped
	p.locked(func() { fresh, stored, err = p.store(tx, result.TxFee, admin) })
	if err != nil {
		return err
	}
	if err := stored.wait(); err != nil {
		return fmt.Errorf("cannot store the transaction: %w", err)
	}
	p.locked(func() {
		if fresh == nil || !p.adopt(fresh) {
			return
		}
		p.counters.Submitted++
		p.advance(fresh)
		if fresh.Attempts < fresh.recordedAttempts && p.own.pending(fresh) {
			p.save(fresh)
		}
	})
	return nil
}

// store begins to write a valid transaction to the journal. fresh is nil if it
// is pending already, unknown to this user.
func (p *Plugin) store(tx *btcutil.Tx, fee btcutil.Amount, admin bool) (fresh *ownTx, stored *change, err error) {
	if o := p.own.byID[*tx.Hash()]; o != nil {
		o.Limited = o.Limited || !admin
		return nil, p.save(o), nil
	}
	if !admin && len(p.own.spenders(tx.MsgTx())) > 0 {
		if _, err := p.validate(tx, p.ownContext(tx, true)); err != nil {
			return nil, nil, err
		}
	}
	if len(p.own.byID) >= maxOwn || p.own.bytes+tx.MsgTx().SerializeSize() > maxOwnBytes {
		return nil, nil, fmt.Errorf("the node is at its limit of %d own pending transactions or %d bytes", maxOwn, maxOwnBytes)
	}
	fresh = p.newOwn(journal.Record{
		Seq: p.journal.NextSeq(), Tx: tx, Fee: fee, Submitted: time.Now(),
		Attempts: p.own.earlierAttempts(tx.Hash()), Limited: !admin,
	})
	// Most leave at once. Counting that attempt now saves them a second flush.
	record := fresh.Record
	if p.countPeers().capableOutbound > 0 && p.obstacle(fresh) == "" {
		record.Attempts++
	}
	fresh.recordedAttempts = record.Attempts
	return fresh, p.create(record), nil
}

// ownContext returns the own transactions that a user's tx is checked against,
// beside the mempool. Most transactions need none.
func (p *Plugin) ownContext(tx *btcutil.Tx, admin bool) []*mempool.TxDesc {
	if !p.own.touches(tx.MsgTx()) {
		return nil
	}
	var extra []*mempool.TxDesc
	for _, o := range p.own.byID {
		if (admin || o.Limited) && !p.node.isPublic(o.Tx.Hash()) {
			extra = append(extra, o.desc())
		}
	}
	return extra
}

func (p *Plugin) newOwn(r journal.Record) *ownTx {
	// Half a trickle after the flood passed here it has reached nearly all. The
	// random part keeps a child's start from showing when that was.
	settle := time.Duration(float64(p.node.Trickle)*(0.5+p.rand.Float64()/4)) + 500*time.Millisecond
	o := &ownTx{Record: r, state: etajson.Waiting, due: true, settle: settle}
	// btcutil.Tx caches its hashes without a lock, and btcd will share this one.
	o.Tx.Hash()
	o.Tx.WitnessHash()
	o.Tx.HasWitness()
	if r.Public {
		o.markPublic()
	}
	return o
}

// adopt makes a saved transaction pending, in place of those that it replaces.
// It reports false for a second record of one that is pending.
func (p *Plugin) adopt(o *ownTx) bool {
	if p.own.byID[*o.Tx.Hash()] != nil {
		p.erase(o)
		return false
	}
	for _, old := range p.own.spenders(o.Tx.MsgTx()) {
		p.fail(old, etajson.Replaced, "replaced by "+o.Tx.Hash().String())
	}
	p.own.add(o)
	return true
}

// resume takes up the journal's records after a start.
func (p *Plugin) resume(records []journal.Record) {
	for _, r := range records {
		o := p.newOwn(r)
		o.resumed = true
		if !o.Public {
			o.reason = reasonStarting
		}
		if !p.adopt(o) {
			continue
		}
		// A record outlives its block if the node stopped in between.
		if _, err := p.validate(o.Tx, nil); alreadyConfirmed(err) {
			p.end(o, etajson.Confirmed, "")
		}
	}
}

// end stops all work on a pending transaction and takes it off the disk.
func (p *Plugin) end(o *ownTx, state etajson.State, reason string) {
	if !p.own.pending(o) {
		return
	}
	if o.entry != nil {
		p.drop(o.entry)
	}
	p.own.retire(o)
	o.state, o.reason = state, reason
	p.erase(o)
}

// fail ends a transaction that will not confirm, and all that depend on it.
func (p *Plugin) fail(o *ownTx, state etajson.State, reason string) {
	for _, child := range p.own.descendants(o) {
		p.end(child, state, fmt.Sprintf("its ancestor %v is %s", o.Tx.Hash(), state))
	}
	p.end(o, state, reason)
}
