package btcplugin

import (
	"slices"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/own"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/btcplugin/internal/trail"
	"github.com/etarelay/etarelay/relay"
)

// This file hosts the machine of own transactions: it answers its questions and
// carries out its actions.

// startGrace is how long payments wait for the node's outbound peers, so that they
// do not go to whoever is connected first.
const startGrace = 10 * time.Second

func (p *Plugin) ownConfig() own.Config {
	cfg := own.Config{
		Rand: p.rand, Trickle: p.node.Trickle, Willing: p.willing, Obstacle: p.obstacle, Links: p.linkAges,
		TorWorks: func() bool { return p.tor.Problem() == nil },
		PublicSince: func(txid chainhash.Hash) (time.Time, bool) {
			if desc := p.node.Public(&txid); desc != nil {
				return desc.Added, true
			}
			return time.Time{}, false
		},
	}
	if p.node.Tor.Proxy != "" {
		cfg.Policy = own.Tor
	} else if p.opts.Fallback == FallbackHold {
		cfg.Policy = own.Hold
	}
	return cfg
}

func (p *Plugin) willing(o *own.Payment) bool {
	feeRate := o.FeeRate()
	for _, peer := range p.peers {
		if peer.link.Accepts(feeRate) {
			return true
		}
	}
	return false
}

func (p *Plugin) obstacle(o *own.Payment) own.Wait {
	peers := p.countPeers()
	switch {
	case p.rivalled(o):
		return own.Rivalled
	case peers.outbound > 0 && peers.knownOutbound == 0,
		p.now() < startGrace && (p.awaitsGuard() || o.Resumed() && peers.outbound == 0):
		return own.Starting
	case !p.node.Synced():
		return own.Unsynced
	}
	return ""
}

// rivalled reports whether the private pool has a spend of the payment's coins
// that btcd would not let it replace, or the mempool one that may be about to end it.
func (p *Plugin) rivalled(o *own.Payment) bool {
	for _, rival := range p.disputes {
		if slices.Contains(p.own.Spenders(rival.MsgTx()), o) {
			return true
		}
	}
	if p.entry(o) != nil || len(p.pool.Conflicts(o.Tx.MsgTx())) == 0 {
		return false
	}
	_, err := p.check(o.Tx, p.pool.Context(o.Tx.MsgTx()))
	return err != nil
}

func (p *Plugin) linkAges() (oldest, newest time.Time) {
	for _, peer := range p.peers {
		if oldest.IsZero() || peer.since.Before(oldest) {
			oldest = peer.since
		}
		if peer.since.After(newest) {
			newest = peer.since
		}
	}
	return oldest, newest
}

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

func (p *Plugin) carryOut(actions []own.Action) {
	for _, a := range actions {
		if a.Stale() {
			continue
		}
		switch o := a.Payment; a.Op {
		case own.Launch:
			p.launch(o)
		case own.Follow:
			p.follow(p.enter(o), trail.Here)
		case own.Withdraw:
			p.withdraw(o)
		case own.FallBack:
			log.Warnf("No capable peer has carried an own transaction: flooding it, which gives it no privacy. " +
				"Use --etafallback=hold to wait instead")
			p.counters.Fallbacks++
			p.floodOwn(o)
		case own.Publish:
			p.floodOwn(o)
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
		e.Follower = true
	}
	p.pool.AddOwn(e)
	p.trails.Came(o.ID(), trail.Here)
	return e
}

func (p *Plugin) launch(o *own.Payment) {
	e := p.enter(o)
	if !e.Follower {
		// A peer has brought it, so it is on its way already.
		p.carryOut(p.own.Echoed(time.Now(), o))
		return
	}
	e.Follower = false
	p.updateGuards()
	if p.node.isPublic(o.Tx.Hash()) {
		p.repeating.Store(true)
	}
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

// floodOwn puts a payment into the mempool, after the own ancestors that that
// lacks, and announces it. If the mempool refuses, peers may yet take it.
func (p *Plugin) floodOwn(o *own.Payment) {
	if e := p.entry(o); e != nil {
		e.Publishing = true
	}
	lineage := p.own.Lineage(o)
	p.disk.do(func() {
		if desc := p.node.Public(o.Tx.Hash()); desc != nil {
			p.node.Announce(desc)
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
