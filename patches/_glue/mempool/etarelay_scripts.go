package mempool

import (
	"sync"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/txscript/v2"
)

// maxPassed bounds each of the two generations of passedScripts.
const maxPassed = 10_000

// passedScripts holds the wtxids that CheckQuietly has accepted. A wtxid fixes the
// scripts and the coins, and the mempool's flags are constant, so those scripts
// would pass again when the transaction enters the mempool.
var passedScripts scriptCache

type scriptCache struct {
	mu            sync.Mutex
	recent, older map[chainhash.Hash]bool
}

func (c *scriptCache) add(tx *btcutil.Tx) {
	wtxid := *tx.WitnessHash()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.recent == nil || len(c.recent) == maxPassed {
		c.recent, c.older = map[chainhash.Hash]bool{}, c.recent
	}
	c.recent[wtxid] = true
}

func (c *scriptCache) has(tx *btcutil.Tx) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.recent != nil && (c.recent[*tx.WitnessHash()] || c.older[*tx.WitnessHash()])
}

func validateScriptsOnce(tx *btcutil.Tx, coins *blockchain.UtxoViewpoint, flags txscript.ScriptFlags,
	sigCache *txscript.SigCache, hashCache *txscript.HashCache) error {

	if passedScripts.has(tx) {
		return nil
	}
	return blockchain.ValidateTransactionScripts(tx, coins, flags, sigCache, hashCache)
}
