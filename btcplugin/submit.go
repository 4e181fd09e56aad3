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

// refusal is a failure that is not the transaction's fault. It is a RuleError
// because btcd logs any other error together with the txid.
func refusal(err error) error { return mempool.RuleError{Err: err} }

// submit takes an own transaction. When it returns nil, that is on disk.
func (p *Plugin) submit(tx *btcutil.Tx, admin bool) error {
	// The limited user is first told what a node without the admin's
	// transactions would say. Only a valid spend of the same coins, which proves
	// their ownership, learns more.
	result, err := p.validate(tx, p.ownContext(tx, admin))
	if err != nil {
		return err
	}
	if o := p.own.byID[*tx.Hash()]; o != nil {
		o.Limited = o.Limited || !admin
		return p.saveOrRefuse(o)
	}
	if !admin && len(p.own.spenders(tx.MsgTx())) > 0 {
		if result, err = p.validate(tx, p.ownContext(tx, true)); err != nil {
			return err
		}
	}
	if len(p.own.byID) >= maxOwn || p.own.bytes+tx.MsgTx().SerializeSize() > maxOwnBytes {
		return refusal(fmt.Errorf("the node is at its limit of %d own pending transactions or %d bytes", maxOwn, maxOwnBytes))
	}

	o := p.newOwn(journal.Record{Tx: tx, Fee: result.TxFee, Submitted: time.Now(), Limited: !admin})
	if err := p.saveOrRefuse(o); err != nil {
		return err
	}
	p.adopt(o)
	p.counters.Submitted++
	if o.reason = p.obstacle(o); o.reason == "" {
		p.launch(o)
	}
	return nil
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
func (p *Plugin) adopt(o *ownTx) {
	for _, old := range p.own.spenders(o.Tx.MsgTx()) {
		p.fail(old, etajson.Replaced, "replaced by "+o.Tx.Hash().String())
	}
	p.own.add(o)
}

// resume takes up the journal's records after a start.
func (p *Plugin) resume(records []journal.Record) {
	for _, r := range records {
		o := p.newOwn(r)
		if !o.Public {
			o.reason = reasonStarting
		}
		p.adopt(o)
	}
}

func (p *Plugin) saveOrRefuse(o *ownTx) error {
	if err := p.journal.Save(&o.Record); err != nil {
		return refusal(fmt.Errorf("cannot store the transaction: %w", err))
	}
	return nil
}

// save records progress. A failure leaves the earlier record, so the payment is
// safe and the relay goes on.
func (p *Plugin) save(o *ownTx) {
	if err := p.journal.Save(&o.Record); err != nil {
		log.Errorf("Cannot update the journal: %v", err)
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
	if err := p.journal.Delete(o.Record); err != nil {
		log.Errorf("Cannot update the journal: %v", err)
	}
}

// fail ends a transaction that will not confirm, and all that depend on it.
func (p *Plugin) fail(o *ownTx, state etajson.State, reason string) {
	for _, child := range p.own.descendants(o) {
		p.end(child, state, fmt.Sprintf("its ancestor %v is %s", o.Tx.Hash(), state))
	}
	p.end(o, state, reason)
}
