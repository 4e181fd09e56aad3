package btcplugin

import (
	"slices"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"

	"github.com/etarelay/etarelay/btcplugin/internal/payer"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
)

// This file takes in what becomes public: floods and blocks.

// Announced tells the plugin that transactions have entered the mempool.
func (p *Plugin) Announced(txs []*mempool.TxDesc) {
	if len(txs) == 0 || !p.opts.Private() {
		return
	}
	for _, desc := range txs {
		p.inventory.Entered(desc.Tx)
		p.payer.Entered(desc.Tx)
	}
	// Rivals are judged outside the lock.
	var judgements []func()
	p.locked(func() {
		for _, desc := range txs {
			judgements = append(judgements, p.becamePublic(desc.Tx)...)
		}
	})
	for _, judge := range judgements {
		judge()
	}
}

// becamePublic ends tx's private phase, and returns the work of judging its rivals.
// The payer judges those that only this node has.
func (p *Plugin) becamePublic(tx *btcutil.Tx) (judgements []func()) {
	p.overrun(tx)
	if e := p.pool.ByTxid(*tx.Hash()); e != nil && e.Publishing && e.Prompt {
		p.announcePromptly(*tx.Hash(), e.Interval)
	}
	for _, e := range p.pool.Conflicts(tx.MsgTx()) {
		if e.Tx.Hash().IsEqual(tx.Hash()) {
			p.release(e)
		} else if !e.IsSecret() {
			judgements = append(judgements, p.recheck(e))
		}
	}
	for _, peer := range p.peers {
		peer.retryParked(func(a *arrival) bool { return a.lacks(tx.Hash()) })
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

// ChainChanged is a callback for the chain's notifications, to be called before
// the mempool's own. It runs under every profile, so that the journal stays true.
func (p *Plugin) ChainChanged(n *blockchain.Notification) {
	block, ok := n.Data.(*btcutil.Block)
	if !ok || n.Type != blockchain.NTBlockConnected && n.Type != blockchain.NTBlockDisconnected {
		return
	}
	// btcutil caches these without a lock, and the payer reads them on another goroutine.
	for _, tx := range block.Transactions() {
		tx.Hash()
	}
	change := payer.Block{Block: block, Disconnected: n.Type == blockchain.NTBlockDisconnected, Fees: p.fees(block)}
	p.checkSync()
	switch {
	case !p.opts.Private():
	case change.Disconnected:
		p.inventory.TipChanged(nil)
	default:
		p.inventory.TipChanged(block)
	}
	p.payer.TipChanged(change)
	p.locked(func() {
		if p.lastChange = change; !change.Disconnected {
			p.blockConnected(block)
		}
	})
}

// ChainSettled is a second callback, to be called once the mempool has followed.
func (p *Plugin) ChainSettled(*blockchain.Notification) {
	var change payer.Block
	p.locked(func() { change, p.lastChange = p.lastChange, change })
	if change.Block != nil {
		change.Followed = true
		p.payer.TipChanged(change)
		p.wake()
	}
}

func (p *Plugin) blockConnected(block *btcutil.Block) {
	p.blocks++
	p.overrun(block.Transactions()...)
	for _, peer := range p.peers {
		peer.retryParked(func(*arrival) bool { return true })
	}
	if p.pool.Size().Entries == 0 {
		return
	}
	for _, tx := range block.Transactions() {
		for _, e := range p.pool.Conflicts(tx.MsgTx()) {
			if e.Tx.Hash().IsEqual(tx.Hash()) {
				p.release(e)
			} else {
				p.discard(e)
			}
		}
	}
}

// fees returns the look-up of what a block's transactions paid. A host that cannot say has
// only its mempool, which btcd is about to clear of them.
func (p *Plugin) fees(block *btcutil.Block) func() []btcutil.Amount {
	known := slices.Repeat([]btcutil.Amount{-1}, len(block.Transactions()))
	if p.node.Spent != nil {
		return func() []btcutil.Amount { return feesFromSpent(block, p.node.Spent, known) }
	}
	for i, tx := range block.Transactions() {
		if desc := p.node.Public(tx.Hash()); desc != nil {
			known[i] = btcutil.Amount(desc.Fee)
		}
	}
	return func() []btcutil.Amount { return known }
}

// feesFromSpent fills in fees, and leaves those of the coinbase and of a block that has gone.
func feesFromSpent(block *btcutil.Block, find func(*btcutil.Block) ([]blockchain.SpentTxOut, error), fees []btcutil.Amount) []btcutil.Amount {
	spent, err := find(block)
	for i, tx := range block.MsgBlock().Transactions {
		if err != nil || blockchain.IsCoinBaseTx(tx) || len(spent) < len(tx.TxIn) {
			continue
		}
		fees[i] = 0
		for _, coin := range spent[:len(tx.TxIn)] {
			fees[i] += btcutil.Amount(coin.Amount)
		}
		for _, out := range tx.TxOut {
			fees[i] -= btcutil.Amount(out.Value)
		}
		spent = spent[len(tx.TxIn):]
	}
	return fees
}
