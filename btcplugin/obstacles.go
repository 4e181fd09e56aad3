package btcplugin

import (
	"slices"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/internal/own"
)

// This file answers the questions of the machine of own transactions.

// startGrace is how long payments wait for the node's outbound peers, so that they
// do not go to whoever is connected first.
const startGrace = 10 * time.Second

func (p *Plugin) ownConfig() own.Config {
	cfg := own.Config{
		Rand: p.rand, Trickle: p.node.Trickle, Obstacle: p.obstacle, Links: p.linkAges,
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

func (p *Plugin) obstacle(o *own.Payment) own.Wait {
	peers := p.countPeers()
	switch {
	case p.rivalled(o):
		return own.Rivalled
	case p.awaitsBump(o):
		return own.Freeing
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

// awaitsBump reports whether peers still have a spend of one of the payment's coins,
// which another payment is on its way to replace.
func (p *Plugin) awaitsBump(o *own.Payment) bool {
	v := p.views[everything].View
	return v != nil && slices.ContainsFunc(o.Tx.MsgTx().TxIn, func(in *wire.TxIn) bool {
		bump := v.FreedBy(in.PreviousOutPoint)
		return bump != nil && *bump.Hash() != o.ID() && p.own.Get(*bump.Hash()) != nil && !p.node.isPublic(bump.Hash())
	})
}

func (p *Plugin) linkAges(o *own.Payment) (oldest, newest time.Time) {
	feeRate := o.FeeRate()
	for _, peer := range p.peers {
		if !peer.link.Accepts(feeRate) {
			continue
		}
		if oldest.IsZero() || peer.since.Before(oldest) {
			oldest = peer.since
		}
		if peer.since.After(newest) {
			newest = peer.since
		}
	}
	return oldest, newest
}
