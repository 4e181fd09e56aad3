package btcplugin

import (
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
)

// This file has what the patched btcd does not use, and programs written for an earlier release may.

// List is [Plugin.Payments] without who was told.
//
// Deprecated: use [Plugin.Payments].
func (p *Plugin) List(includeEnded bool) []etajson.Transaction {
	payments := p.Payments(includeEnded)
	list := make([]etajson.Transaction, len(payments))
	for i, each := range payments {
		list[i] = each.Transaction()
	}
	return list
}

// Heard is [Peer.Inv] for a host that fetches transactions itself.
//
// Deprecated: use [Peer.Inv]. A peer can keep such a host from ever getting a transaction.
func (peer *Peer) Heard(inv *wire.MsgInv) { peer.hear(txidsOf(inv), false) }

// push sends a transaction unasked, for a host without [Node].Serves.
func (peer *Peer) push(tx *btcutil.Tx) {
	if peer.send(parcel{msg: tx.MsgTx(), size: tx.MsgTx().SerializeSize()}) {
		peer.told(tx, etajson.WayInv)
	}
}

// feesFromMempool stands in for [Node].Spent. btcd is about to clear the mempool of the block.
func (n *Node) feesFromMempool(block *btcutil.Block) []btcutil.Amount {
	fees := slices.Repeat([]btcutil.Amount{-1}, len(block.Transactions()))
	for i, tx := range block.Transactions() {
		if desc := n.Public(tx.Hash()); desc != nil {
			fees[i] = btcutil.Amount(desc.Fee)
		}
	}
	return fees
}
