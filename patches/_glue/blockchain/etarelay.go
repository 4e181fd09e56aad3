package blockchain

import (
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/database"
	"github.com/btcsuite/btcd/wire/v2"
)

// PeekUtxoView is FetchUtxoView, but adds nothing to the cache. A peer could tell from its
// speed that the node had looked at these coins before.
func (b *BlockChain) PeekUtxoView(tx *btcutil.Tx) (*UtxoViewpoint, error) {
	var coins []wire.OutPoint
	for index := range tx.MsgTx().TxOut {
		coins = append(coins, wire.OutPoint{Hash: *tx.Hash(), Index: uint32(index)})
	}
	for _, in := range tx.MsgTx().TxIn {
		coins = append(coins, in.PreviousOutPoint)
	}

	b.chainLock.RLock()
	defer b.chainLock.RUnlock()
	view := NewUtxoViewpoint()
	return view, b.db.View(func(dbTx database.Tx) (err error) {
		stored := dbTx.Metadata().Bucket(utxoSetBucketName)
		for _, coin := range coins {
			if entry, cached := b.utxoCache.cachedEntries.get(coin); cached {
				view.entries[coin] = entry.Clone()
			} else if view.entries[coin], err = dbFetchUtxoEntry(dbTx, stored, coin); err != nil {
				return err
			}
		}
		return nil
	})
}

// Backlog returns the number of blocks that the node has yet to fetch or connect on the way to its
// best header. btcd keeps that header when its block is disconnected or invalidated, so being
// below it does not mean that anything is to come.
func (b *BlockChain) Backlog() int {
	b.chainLock.RLock()
	defer b.chainLock.RUnlock()
	best := b.bestHeader.Tip()
	if b.index.NodeStatus(best).HaveData() {
		return 0
	}
	return int(best.height - b.bestChain.FindFork(best).height)
}
