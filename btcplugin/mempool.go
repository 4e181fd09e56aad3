package btcplugin

import (
	"errors"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"
)

// MempoolFor returns the mempool that btcd's own handler of an RPC method should
// see, or nil if that is the public one. The handlers run unchanged on it, so
// their results and errors stay those of stock btcd.
//
// Its ProcessTransaction submits privately and returns no descriptors. Only for
// the admin user do its lookups know the own pending transactions.
func (p *Plugin) MempoolFor(method string, admin bool, public mempool.TxMempool) mempool.TxMempool {
	lookup := method == "getrawtransaction" || method == "gettxout" || method == "testmempoolaccept"
	if p.opts.Private() && (method == "sendrawtransaction" || lookup && admin) {
		return userPool{public, p, admin}
	}
	return nil
}

type userPool struct {
	mempool.TxMempool
	plugin *Plugin
	admin  bool
}

func (u userPool) ProcessTransaction(tx *btcutil.Tx, _, _ bool, _ mempool.Tag) ([]*mempool.TxDesc, error) {
	err := u.plugin.submit(tx, u.admin)
	if err != nil && !errors.As(err, new(mempool.RuleError)) {
		// btcd gives the same answer to any other error, but logs it with the txid.
		err = mempool.RuleError{Err: err}
	}
	return nil, err
}

func (u userPool) own(txid *chainhash.Hash) (tx *btcutil.Tx) {
	u.plugin.locked(func() {
		if o := u.plugin.own.byID[*txid]; o != nil {
			tx = o.Tx
		}
	})
	return tx
}

func (u userPool) HaveTransaction(txid *chainhash.Hash) bool {
	return u.own(txid) != nil || u.TxMempool.HaveTransaction(txid)
}

func (u userPool) FetchTransaction(txid *chainhash.Hash) (*btcutil.Tx, error) {
	if tx := u.own(txid); tx != nil {
		return tx, nil
	}
	return u.TxMempool.FetchTransaction(txid)
}

// CheckMempoolAcceptance avoids btcd's own, which logs each refusal with its txid.
func (u userPool) CheckMempoolAcceptance(tx *btcutil.Tx) (result *mempool.MempoolAcceptResult, err error) {
	p := u.plugin
	err = errStopped
	p.locked(func() {
		if result, err = p.node.Check(tx, p.ownContext(tx, u.admin)); err == nil && len(result.MissingParents) == 0 {
			err = p.checkRelayable(tx, result)
		}
	})
	return result, err
}
