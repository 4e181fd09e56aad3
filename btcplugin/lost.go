package btcplugin

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
)

// This file holds the signs that the network has lost a public own transaction.
// Asking a peer for it would name the source.

const (
	// lostAfter is the number of blocks with room that must pass over a public
	// own transaction before it is sent again. It doubles with each attempt.
	lostAfter = 3

	// A block had room for a transaction if less than roomyWeight of it went to
	// others that may pay as much.
	roomyWeight = blockchain.MaxBlockWeight / 2

	// audienceTime outlasts the five minutes after which btcd drops a silent peer.
	audienceTime = 10 * time.Minute
)

// countPassedOver counts a block against the public own transactions that it had
// room for and left out.
func (p *Plugin) countPassedOver(block *btcutil.Block) {
	if len(p.own.byID) == 0 {
		return
	}
	going := p.goingRate(block)
	for _, o := range p.own.byID {
		if o.state != etajson.Public || o.due || time.Since(o.publicAt) < 2*o.settle || o.feeRate() <= going {
			continue
		}
		o.missed++
		if o.missed >= lostAfter<<min(max(o.Attempts, 1)-1, 6) {
			// The wait lets a node that is catching up see the block that has it.
			o.due, o.notBefore = true, time.Now().Add(o.settle)
		}
	}
}

// goingRate returns the fee rate above which a block had room. It runs before
// btcd takes the block's transactions out of the mempool, which knows their fees.
func (p *Plugin) goingRate(block *btcutil.Block) int64 {
	type bid struct{ rate, weight int64 }
	bids := make([]bid, len(block.Transactions()))
	for i, tx := range block.Transactions() {
		bids[i] = bid{math.MaxInt64, blockchain.GetTransactionWeight(tx)}
		if desc := p.node.Public(tx.Hash()); desc != nil {
			bids[i].rate = desc.FeePerKB
		}
	}
	slices.SortFunc(bids, func(a, b bid) int { return cmp.Compare(b.rate, a.rate) })
	var taken int64
	for _, b := range bids {
		if taken += b.weight; taken >= roomyWeight {
			return b.rate
		}
	}
	return -1
}

// checkAudience follows a flood that this node began without any sign of life
// from its peers, as in an outage. If they all leave soon after, none heard it.
func (p *Plugin) checkAudience(o *ownTx) {
	if !o.unheard || o.state != etajson.Public || o.due {
		return
	}
	if time.Since(o.publicAt) > audienceTime {
		o.unheard = false
		p.save(o)
		return
	}
	for _, peer := range p.peers {
		if !peer.since.After(o.publicAt) {
			return
		}
	}
	o.due, o.notBefore = true, time.Time{}
}
