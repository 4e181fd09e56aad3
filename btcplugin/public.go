package btcplugin

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/internal/own"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
)

// This file takes in what becomes public: floods and blocks.

// Announced tells the plugin that transactions have entered the mempool.
func (p *Plugin) Announced(txs []*mempool.TxDesc) {
	if len(txs) == 0 || !p.opts.Private() {
		return
	}
	// Rivals are judged outside the lock.
	var judgements []func()
	p.locked(func() {
		p.changes++
		for _, desc := range txs {
			judgements = append(judgements, p.becamePublic(desc.Tx)...)
		}
	})
	for _, judge := range judgements {
		judge()
	}
}

// becamePublic ends tx's private phase, and returns the work of judging its rivals.
func (p *Plugin) becamePublic(tx *btcutil.Tx) (judgements []func()) {
	if e := p.pool.ByTxid(*tx.Hash()); e != nil && e.Publishing && e.Prompt {
		p.announcePromptly(e)
	}
	if o := p.own.Get(*tx.Hash()); o != nil {
		p.carryOut(p.own.Judged(time.Now(), o, own.InMempool, ""))
	} else if len(p.own.Spenders(tx.MsgTx())) > 0 {
		p.disputes = append(p.disputes, tx)
		judgements = append(judgements, func() { p.judgeRival(tx) })
	}
	for _, e := range p.pool.Conflicts(tx.MsgTx()) {
		if e.Tx.Hash().IsEqual(tx.Hash()) {
			p.release(e)
		} else if p.payment(e) == nil {
			judgements = append(judgements, p.recheck(e))
		}
	}
	for _, peer := range p.peers {
		peer.retryParked(tx.Hash())
	}
	return judgements
}

// recheck returns the work of dropping an entry that btcd would no longer take.
func (p *Plugin) recheck(e *pool.Entry) func() {
	var parents []*mempool.TxDesc
	for _, parent := range p.pool.Parents(e.Tx.MsgTx()) {
		parents = append(parents, parent.Desc())
	}
	return func() {
		if _, err := p.check(e.Tx, parents); err != nil {
			p.locked(func() { p.discard(e) })
		}
	}
}

// Heard tells the plugin of the peer's inv. A flood never enters a mempool that has
// the transaction already, or that lacks its parent.
func (peer *Peer) Heard(inv *wire.MsgInv) {
	p := peer.plugin
	if !p.listening.Load() {
		return
	}
	p.locked(func() {
		for _, item := range inv.InvList {
			if o := p.own.Get(item.Hash); o != nil {
				_, offered := peer.granted[item.Hash]
				p.carryOut(p.own.Heard(time.Now(), o, offered || p.trails.WentTo(item.Hash, peer.info.ID)))
			}
		}
	})
}

// ChainChanged is a callback for the chain's notifications, to be called before
// the mempool's own. It runs under every profile, so that the journal stays true.
func (p *Plugin) ChainChanged(n *blockchain.Notification) {
	block, ok := n.Data.(*btcutil.Block)
	if !ok {
		return
	}
	p.locked(func() {
		p.changes++
		switch n.Type {
		case blockchain.NTBlockConnected:
			p.blockConnected(block)
		case blockchain.NTBlockDisconnected:
			for _, tx := range block.Transactions() {
				p.carryOut(p.own.Unmined(time.Now(), tx))
			}
		}
	})
}

// ChainSettled is a second callback, to be called once the mempool has followed.
func (p *Plugin) ChainSettled(*blockchain.Notification) { p.locked(func() { p.changes++ }) }

func (p *Plugin) blockConnected(block *btcutil.Block) {
	for _, peer := range p.peers {
		peer.retryParked(nil)
	}
	if p.own.Len() == 0 && p.pool.Size().Entries == 0 {
		return
	}
	now := time.Now()
	for _, tx := range block.Transactions() {
		p.carryOut(p.own.Mined(now, tx))
		for _, e := range p.pool.Conflicts(tx.MsgTx()) {
			if e.Tx.Hash().IsEqual(tx.Hash()) {
				p.release(e)
			} else {
				p.discard(e)
			}
		}
	}
	if p.own.Len() > 0 {
		going := p.goingRate(block)
		p.carryOut(p.own.PassedOver(now, func(o *own.Payment) bool { return min(o.FeeRate(), p.packageRate(o)) > going }))
	}
}

// packageRate is the fee rate of a payment together with its unconfirmed ancestors,
// which a miner must take too.
func (p *Plugin) packageRate(o *own.Payment) int64 {
	var fee, vsize int64
	for _, desc := range p.ancestry(o) {
		fee, vsize = fee+desc.Fee, vsize+mempool.GetTxVirtualSize(desc.Tx)
	}
	return fee * 1000 / vsize
}

// goingRate returns the fee rate above which a block had room: less than half of
// it went to others that may pay as much. It runs before btcd takes the block's
// transactions out of the mempool, which knows their fees.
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
		if taken += b.weight; taken >= blockchain.MaxBlockWeight/2 {
			return b.rate
		}
	}
	return -1
}
