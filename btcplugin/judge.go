package btcplugin

import (
	"slices"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"

	"github.com/etarelay/etarelay/btcplugin/internal/own"
	"github.com/etarelay/etarelay/btcplugin/internal/view"
)

// This file asks btcd what it makes of the pending payments.

// audience selects the payments in a view.
type audience struct {
	// limited leaves out those that the limited user did not submit, and forgetful
	// those that stock btcd would have lost at the restart.
	limited, forgetful bool
}

var everything audience

type builtView struct {
	*view.View
	changes uint64
}

// check is what sendrawtransaction would say if the mempool also held extra.
func (p *Plugin) check(tx *btcutil.Tx, extra []*mempool.TxDesc) (*mempool.MempoolAcceptResult, error) {
	return view.Check(p.node.Check).Accept(tx, extra)
}

// view returns an audience's view, which it builds outside the lock if anything
// has changed.
func (p *Plugin) view(a audience) *view.View {
	p.mu.Lock()
	built, changes := p.views[a], p.changes
	if built.View != nil && built.changes == changes {
		p.mu.Unlock()
		return built.View
	}
	pending := p.unpublished(a)
	p.mu.Unlock()

	v := view.New(p.node.Check, pending)
	p.locked(func() { p.views[a] = builtView{v, changes} })
	return v
}

// unpublished returns an audience's payments that the mempool lacks, in order.
func (p *Plugin) unpublished(a audience) (descs []*mempool.TxDesc) {
	forgetful := a.forgetful || p.apart
	for _, o := range p.own.InOrder() {
		if (o.Limited || !a.limited) && (!forgetful || !o.Resumed()) && !p.node.isPublic(o.Tx.Hash()) {
			descs = append(descs, o.Desc())
		}
	}
	return descs
}

// judgeSoon starts judgeAll if a verdict may have changed.
func (p *Plugin) judgeSoon() {
	if p.judged != p.changes && p.own.Len()+len(p.own.Heirless()) > 0 && p.judging.CompareAndSwap(false, true) {
		p.judged = p.changes
		p.work.Go(func() {
			defer p.judging.Store(false)
			p.judgeAll()
		})
	}
}

// judgeAll gives the machine btcd's verdict on each payment.
func (p *Plugin) judgeAll() {
	v := p.view(everything)
	p.locked(func() {
		now, listening := time.Now(), false
		for _, o := range p.own.Heirless() {
			if p.node.isPublic(o.Tx.Hash()) && !v.Evicts(o.ID()) {
				p.carryOut(p.own.Outlived(now, o))
			}
		}
		for _, o := range p.own.InOrder() {
			switch err := v.Refusal(o.ID()); {
			case p.node.isPublic(o.Tx.Hash()):
				p.carryOut(p.own.Judged(now, o, own.InMempool, ""))
			case v.Shows(o.ID()):
				p.carryOut(p.own.Judged(now, o, own.Acceptable, ""))
			case err == nil: // it is newer than the view
			case view.IsConfirmed(err):
				p.carryOut(p.own.Mined(now, o.Tx))
			case view.IsOrphan(err) && !p.mayRegainParent(o, v):
				p.carryOut(p.own.Judged(now, o, own.Orphan, err.Error()))
			default:
				p.carryOut(p.own.Judged(now, o, own.Refused, err.Error()))
			}
			listening = listening || o.Stage().Listens()
		}
		p.listening.Store(listening)
	})
}

// mayRegainParent reports whether an orphan's missing parent may be an own one,
// whose fate it shares, or the victim of a payment that the node has replaced.
func (p *Plugin) mayRegainParent(o *own.Payment, v *view.View) bool {
	return slices.ContainsFunc(p.own.Parents(o.Tx.MsgTx()), func(parent *own.Payment) bool { return v.Refusal(parent.ID()) != nil }) ||
		slices.ContainsFunc(p.own.Replaced(), func(old *own.Payment) bool { return p.node.isPublic(old.Tx.Hash()) })
}

// judgeRival ends the payments that stock btcd would have dropped for a rival that
// has entered the mempool. The others were there first, and go on.
func (p *Plugin) judgeRival(rival *btcutil.Tx) {
	var pending []*mempool.TxDesc
	p.locked(func() { pending = p.unpublished(everything) })
	result, err := p.check(rival, pending)
	p.locked(func() {
		p.disputes = slices.DeleteFunc(p.disputes, func(tx *btcutil.Tx) bool { return tx == rival })
		for _, o := range p.own.Spenders(rival.MsgTx()) {
			if err == nil && result.Conflicts[o.ID()] != nil {
				p.carryOut(p.own.Outbid(time.Now(), o, rival))
			}
		}
	})
}
