package btcplugin

import (
	"fmt"
	"slices"
	"time"

	"github.com/btcsuite/btcd/btcjson"
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
)

// Info answers getprivaterelayinfo.
func (p *Plugin) Info() etajson.Info {
	p.mu.Lock()
	defer p.mu.Unlock()
	model, peers, held := p.network.model, p.countPeers(), p.pool.Size()
	for _, o := range p.own.Pending() {
		if state, _ := o.Status(); state != etajson.Public && p.entry(o) == nil {
			held.Entries++
			held.Bytes += o.Tx.MsgTx().SerializeSize()
		}
	}
	return etajson.Info{
		Profile: p.opts.Profile, Eta: p.opts.Eta,
		N: model.Nodes, K: model.Degree, D: p.opts.depth(model), PT: slices.Clone(model.PT),
		CapablePeers: peers.capable, CapableOutboundPeers: peers.capableOutbound, OutboundPeers: peers.outbound,
		PoolSize: held.Entries, PoolBytes: held.Bytes, OwnPending: p.own.Len(),
		Counters: p.counters, Warnings: p.warnings(peers), Guards: p.listGuards(),
	}
}

// List answers listprivatetransactions.
func (p *Plugin) List(includeEnded bool) []etajson.Transaction {
	p.mu.Lock()
	defer p.mu.Unlock()
	txs := p.own.Pending()
	if includeEnded {
		txs = p.own.All()
	}
	list := make([]etajson.Transaction, len(txs))
	for i, o := range txs {
		state, reason := o.Status()
		if problem := p.torProblem(o); problem != nil {
			state, reason = etajson.Waiting, problem.Error()
		}
		list[i] = etajson.Transaction{
			TxID: o.Tx.Hash().String(), WTxID: o.Tx.WitnessHash().String(), State: state, Reason: reason,
			Age: int64(time.Since(o.Submitted).Seconds()), Attempts: o.Attempts,
		}
	}
	return list
}

// Abort answers abortprivatetransaction. Its errors are RPC errors.
func (p *Plugin) Abort(txid string) (*etajson.AbortResult, error) {
	hash, err := chainhash.NewHashFromStr(txid)
	if err != nil || len(txid) != chainhash.MaxHashStringSize {
		return nil, btcjson.NewRPCError(btcjson.ErrRPCDecodeHexString, fmt.Sprintf("A txid is 64 hexadecimal digits, not %.80q", txid))
	}
	var result *etajson.AbortResult
	var changes []*change
	p.locked(func() { result, changes = p.abort(hash) })
	if result == nil {
		return nil, btcjson.NewRPCError(btcjson.ErrRPCNoTxInfo, "No own pending transaction "+hash.String())
	}
	for _, c := range changes {
		if err := c.wait(); err != nil {
			return nil, btcjson.NewRPCError(btcjson.ErrRPCMisc,
				"The transaction is stopped, but a restart may resume it: "+err.Error())
		}
	}
	return result, nil
}

// abort returns the changes to the journal without which a restart would undo it.
func (p *Plugin) abort(txid *chainhash.Hash) (*etajson.AbortResult, []*change) {
	o := p.own.Get(*txid)
	if o == nil {
		return nil, nil
	}
	result := &etajson.AbortResult{TxID: txid.String(), AlreadyLeft: o.HasLeft(), Descendants: []string{}}
	changes := []*change{p.store.erase(o.Record)}
	for _, child := range p.own.Descendants(o) {
		result.Descendants = append(result.Descendants, child.ID().String())
		changes = append(changes, p.store.erase(child.Record))
	}
	p.carryOut(p.own.Abort(time.Now(), o))
	return result, append(changes, p.store.flush())
}
