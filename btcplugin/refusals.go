package btcplugin

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/mempool"

	"github.com/etarelay/etarelay/btcplugin/internal/view"
	"github.com/etarelay/etarelay/relay"
)

// This file sorts btcd's refusals, and keeps them from costing the node twice.

// maxRefusals bounds the refusals that are remembered, in each of two generations.
const maxRefusals = 5000

// refusals holds the transactions whose scripts failed, which no block can change,
// with the abuse if it was one. It goes by wtxid, so that a copy with a spoilt
// witness does not bar the real one.
type refusals struct{ recent, older map[relay.TxID]error }

func (r *refusals) remember(id relay.TxID, abuse error) {
	if r.recent == nil || len(r.recent) == maxRefusals {
		r.recent, r.older = map[relay.TxID]error{}, r.recent
	}
	r.recent[id] = abuse
}

func (r *refusals) recall(id relay.TxID) (refused bool, abuse error) {
	if abuse, refused = r.recent[id]; !refused {
		abuse, refused = r.older[id]
	}
	return refused, abuse
}

const (
	// A peer's checks may take half of the time, and budgetBurst more.
	budgetShare, budgetBurst = 2, 5 * time.Second

	// A check that was wasted on a failing script, too low a fee or a losing rival is
	// charged this many times again, since it costs its sender nothing.
	wastePenalty = 20
)

// budget is the time that a peer's transactions may take to check.
type budget struct {
	// clear is when the peer will have paid off its checks so far.
	clear time.Time
}

func (b *budget) charge(cost time.Duration) {
	if now := time.Now(); b.clear.Before(now) {
		b.clear = now
	}
	b.clear = b.clear.Add(budgetShare * cost)
}

func (b *budget) overdrawn() bool { return time.Until(b.clear) > budgetShare*budgetBurst }

// consensusError returns the chain's part of a refusal, if it has one.
func consensusError(err error) (consensus blockchain.RuleError, ok bool) {
	var rule mempool.RuleError
	ok = errors.As(err, &rule) && errors.As(rule.Err, &consensus)
	return consensus, ok
}

func failedScript(err error) bool {
	consensus, ok := consensusError(err)
	return ok && (consensus.ErrorCode == blockchain.ErrScriptMalformed || consensus.ErrorCode == blockchain.ErrScriptValidation)
}

// upgradeTexts mark the scripts that btcd refuses only because a soft fork may
// give them a meaning, which a newer peer may know. Their codes are lost on the way.
var upgradeTexts = []string{"soft-fork upgrades", "new witness program versions", "tapscript is attempting to use version", "OP_SUCCESS", "pubkey of length"}

// neverValid reports whether a refusal holds whatever the chain and a node's flags
// are, so that the sender cannot have validated the transaction.
func neverValid(err error) bool {
	consensus, ok := consensusError(err)
	if failedScript(err) {
		return !slices.ContainsFunc(upgradeTexts, func(text string) bool { return strings.Contains(consensus.Description, text) })
	}
	return ok && slices.Contains([]blockchain.ErrorCode{
		blockchain.ErrNoTxInputs, blockchain.ErrNoTxOutputs, blockchain.ErrBadTxOutValue,
		blockchain.ErrDuplicateTxInputs, blockchain.ErrBadTxInput, blockchain.ErrSpendTooHigh,
	}, consensus.ErrorCode)
}

// mayPass reports whether one more block or flood may lift a refusal. Time locks
// have no code of their own.
func mayPass(err error) bool {
	if consensus, ok := consensusError(err); ok {
		return consensus.ErrorCode == blockchain.ErrImmatureSpend
	}
	return view.IsOrphan(err) || strings.Contains(err.Error(), "not finalized") || strings.Contains(err.Error(), "sequence locks")
}
