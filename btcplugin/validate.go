package btcplugin

import (
	"errors"
	"fmt"
	"strings"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etawire"
)

// validate returns the error that the mempool would give if it also held the
// extra transactions. It is stricter in one way: the mempool lets a few
// transactions through below the relay fee, and private relay lets none.
func (p *Plugin) validate(tx *btcutil.Tx, extra []*mempool.TxDesc) (*mempool.MempoolAcceptResult, error) {
	result, err := p.node.Check(tx, extra)
	if err != nil {
		return nil, err
	}
	// Wallets match on these texts, which are btcd's.
	if len(result.MissingParents) > 0 {
		return nil, rejection(wire.RejectDuplicate,
			"orphan transaction %v references outputs of unknown or fully-spent transaction %v",
			tx.Hash(), result.MissingParents[0])
	}
	return result, p.checkRelayable(tx, result)
}

func (p *Plugin) checkRelayable(tx *btcutil.Tx, result *mempool.MempoolAcceptResult) error {
	if least := p.node.relayFee(result.TxSize); result.TxFee < least {
		return rejection(wire.RejectInsufficientFee, "transaction %v has %d fees which is under the required amount of %d",
			tx.Hash(), result.TxFee, least)
	}
	if size := tx.MsgTx().SerializeSize(); size > etawire.MaxTxSize {
		return rejection(wire.RejectNonstandard, "transaction %v has %d bytes, and private relay carries at most %d",
			tx.Hash(), size, etawire.MaxTxSize)
	}
	return nil
}

func rejection(code wire.RejectCode, format string, args ...any) error {
	return mempool.RuleError{Err: mempool.TxRuleError{RejectCode: code, Description: fmt.Sprintf(format, args...)}}
}

// alreadyConfirmed recognises the mempool's error for a transaction whose outputs
// are in the chain. It has no code of its own.
func alreadyConfirmed(err error) bool {
	return errors.As(err, new(mempool.RuleError)) && strings.Contains(err.Error(), "already exists in blockchain")
}
