package btcplugin

import (
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/own"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/btcplugin/internal/trail"
	"github.com/etarelay/etarelay/relay"
)

// This file carries out the actions of the machine of own transactions.

// maxAncestors bounds a payment's ancestry. Bitcoin Core takes no longer chain.
const maxAncestors = 24

// payment returns the own transaction whose attempt e is, or nil.
func (p *Plugin) payment(e *pool.Entry) *own.Payment {
	if o := p.own.Get(*e.Tx.Hash()); o != nil && o.Stage().Relayed() && p.entry(o) == e {
		return o
	}
	return nil
}

func (p *Plugin) entry(o *own.Payment) *pool.Entry {
	return p.pool.Get(relay.TxID(*o.Tx.WitnessHash()))
}

// ancestry returns a payment's unconfirmed ancestors, own or public, parents first,
// and then the payment.
func (p *Plugin) ancestry(o *own.Payment) (descs []*mempool.TxDesc) {
	seen := map[chainhash.Hash]bool{}
	var add func(*mempool.TxDesc)
	add = func(desc *mempool.TxDesc) {
		seen[*desc.Tx.Hash()] = true
		for _, in := range desc.Tx.MsgTx().TxIn {
			if txid := in.PreviousOutPoint.Hash; !seen[txid] && len(seen) <= maxAncestors {
				if parent := p.own.Get(txid); parent != nil {
					add(parent.Desc())
				} else if parent := p.node.Public(&txid); parent != nil {
					add(parent)
				}
			}
		}
		descs = append(descs, desc)
	}
	add(o.Desc())
	return descs
}

func (p *Plugin) carryOut(actions []own.Action) {
	for _, a := range actions {
		if a.Stale() {
			continue
		}
		if a.Op == own.Launch || a.Op == own.Follow || a.Op == own.Dial {
			p.listening.Store(true)
		}
		switch o := a.Payment; a.Op {
		case own.Launch:
			p.launch(o)
		case own.Follow:
			p.follow(p.enter(o), trail.Here)
		case own.Withdraw:
			p.withdraw(o)
		case own.FallBack:
			p.fallBack(o)
		case own.Publish:
			if desc := p.node.Public(o.Tx.Hash()); desc != nil {
				p.publisher.do(func() { p.node.Announce(desc) })
			} else if e := p.entry(o); e != nil {
				p.publish(e)
			}
		case own.Dial:
			p.dialTor(o)
		case own.Save:
			p.store.save(o.Record)
			p.changes++
		case own.Erase:
			p.store.erase(o.Record)
			p.changes++
		}
	}
}

// enter puts a payment into the private pool, in place of the rivals that it beats.
func (p *Plugin) enter(o *own.Payment) *pool.Entry {
	e := p.entry(o)
	if e == nil {
		for _, rival := range p.pool.Conflicts(o.Tx.MsgTx()) {
			p.discard(rival)
		}
		e = pool.NewEntry(o.Tx, o.Fee, mempool.GetTxVirtualSize(o.Tx))
	}
	p.pool.AddOwn(e)
	p.trails.Came(o.ID(), trail.Here)
	return e
}

func (p *Plugin) launch(o *own.Payment) {
	e := p.enter(o)
	if !e.Idle || e.Publishing {
		// A peer has brought it, so it is on its way already.
		p.carryOut(p.own.Echoed(time.Now(), o))
		return
	}
	e.Idle = false
	p.updateGuards()
	p.apply(p.engine.Submit(p.now(), e.ID), trail.Here)
}

func (p *Plugin) withdraw(o *own.Payment) {
	state, _ := o.Status()
	switch e := p.entry(o); {
	case e == nil:
	case state == etajson.Public || state == etajson.Confirmed:
		p.release(e)
	default:
		p.discard(e)
	}
}

// fallBack puts a payment into the mempool, after the own ancestors that that
// lacks, and announces it. Public ancestors go first, since a peer may have forgotten
// one in the meantime and btcd never asks for a parent. If the mempool refuses,
// peers may yet take it.
func (p *Plugin) fallBack(o *own.Payment) {
	log.Warnf("No capable peer has carried an own transaction: flooding it, which gives it no privacy. " +
		"Use --etafallback=hold to wait instead")
	p.counters.Fallbacks++
	ancestry, lineage := p.ancestry(o), p.own.Lineage(o)
	p.disk.do(func() {
		for _, each := range ancestry {
			if desc := p.node.Public(each.Tx.Hash()); desc != nil {
				p.node.Announce(desc)
			}
		}
		if p.node.isPublic(o.Tx.Hash()) {
			return
		}
		var err error
		for _, each := range lineage {
			if !p.node.isPublic(each.Tx.Hash()) {
				err = p.node.Publish(each.Tx)
			}
		}
		p.locked(func() {
			if err == nil {
				p.counters.Published++
			} else if !p.node.isPublic(o.Tx.Hash()) && o.Stage() != own.Ended {
				p.offerToAll(o, err)
			}
		})
	})
}

func (p *Plugin) offerToAll(o *own.Payment, refusal error) {
	for _, peer := range p.peers {
		if peer.link.Accepts(o.FeeRate()) {
			peer.offer(o.Tx, nil)
		}
	}
	p.carryOut(p.own.Unpublished(time.Now(), o, refusal.Error()))
}
