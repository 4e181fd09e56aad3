package mempool

import (
	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/decred/dcrd/lru"
)

// maxPassed bounds a scriptCache.
const maxPassed = 20_000

// scriptCache holds the wtxids that a quiet check has accepted. A wtxid fixes the
// scripts and the coins, and the mempool's flags are constant, so those scripts
// would pass again.
type scriptCache struct{ passed lru.Cache }

func newScriptCache() *scriptCache { return &scriptCache{lru.NewCache(maxPassed)} }

func (mp *TxPool) validateScriptsOnce(tx *btcutil.Tx, coins *blockchain.UtxoViewpoint, flags txscript.ScriptFlags,
	sigCache *txscript.SigCache, hashCache *txscript.HashCache) error {

	if mp.scripts != nil && mp.scripts.passed.Contains(*tx.WitnessHash()) {
		return nil
	}
	return blockchain.ValidateTransactionScripts(tx, coins, flags, sigCache, hashCache)
}
