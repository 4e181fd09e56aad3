package btcplugin

import (
	"slices"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"

	"github.com/etarelay/etarelay/btcplugin/etajson"
)

// Announced tells the plugin that transactions have entered the mempool.
func (p *Plugin) Announced(txs []*mempool.TxDesc) {
	if len(txs) == 0 || !p.opts.Private() {
		return
	}
	p.locked(func() {
		for _, desc := range txs {
			p.becamePublic(desc.Tx)
		}
	})
}

// becamePublic ends tx's private phase, and that of each rival that does not pay
// enough to replace it.
func (p *Plugin) becamePublic(tx *btcutil.Tx) {
	for _, o := range p.own.spenders(tx.MsgTx()) {
		if !o.Tx.Hash().IsEqual(tx.Hash()) {
			if _, err := p.validate(o.Tx, nil); err != nil {
				p.fail(o, etajson.Replaced, "the mempool has the conflicting "+tx.Hash().String())
			}
			continue
		}
		known := o.Public
		o.markPublic()
		if !known {
			p.save(o)
		}
	}
	for _, e := range p.pool.Conflicts(tx.MsgTx()) {
		if e.Tx.Hash().IsEqual(tx.Hash()) {
			p.drop(e)
		} else if _, err := p.validate(e.Tx, nil); err != nil {
			p.drop(e)
		}
	}
}

// ChainChanged is a callback for the chain's notifications. It runs under every
// profile, so that the journal stays true.
func (p *Plugin) ChainChanged(n *blockchain.Notification) {
	block, ok := n.Data.(*btcutil.Block)
	switch {
	case ok && n.Type == blockchain.NTBlockConnected:
		p.locked(func() { p.blockConnected(block) })
	case ok && n.Type == blockchain.NTBlockDisconnected:
		p.locked(func() { p.blockDisconnected(block) })
	}
}

func (p *Plugin) blockConnected(block *btcutil.Block) {
	if len(p.own.byID) == 0 && p.pool.Size().Entries == 0 {
		return
	}
	for _, tx := range block.Transactions() {
		for _, o := range p.own.spenders(tx.MsgTx()) {
			if o.Tx.Hash().IsEqual(tx.Hash()) {
				p.end(o, etajson.Confirmed, "")
			} else {
				p.fail(o, etajson.Invalid, "a block has the conflicting "+tx.Hash().String())
			}
		}
		for _, e := range p.pool.Conflicts(tx.MsgTx()) {
			p.drop(e)
		}
	}
	p.countPassedOver(block)
}

// blockDisconnected makes own transactions pending again. Every node puts them
// back into its mempool without a word, so this one sends nothing either.
func (p *Plugin) blockDisconnected(block *btcutil.Block) {
	for _, o := range slices.Clone(p.own.ended) {
		if o.state == etajson.Confirmed && slices.ContainsFunc(block.Transactions(), func(tx *btcutil.Tx) bool {
			return tx.Hash().IsEqual(o.Tx.Hash())
		}) {
			o.markPublic()
			p.save(o)
			p.adopt(o)
		}
	}
}
