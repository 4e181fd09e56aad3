package btcplugin

import (
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/btcjson"
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
)

// Info answers getprivaterelayinfo.
func (p *Plugin) Info() etajson.Info {
	r := p.payer.Report()
	p.mu.Lock()
	defer p.mu.Unlock()
	model, peers, held, counters := p.network.model, p.countPeers(), p.relay.Size(), p.relay.Counters
	counters.Submitted = r.Submitted
	counters.Timeouts += r.TimeOuts
	counters.OwnTimeouts += r.TimeOuts
	found, guards := p.findings(peers, r), []etajson.Guard{}
	if p.guards.Keeper != nil {
		guards = p.guards.Report(p.guards.view())
	}
	return etajson.Info{
		Profile: p.opts.Profile, Eta: p.opts.Eta,
		N: model.Nodes, K: model.Degree, D: p.opts.depth(model), PT: slices.Clone(model.PT),
		CapablePeers: peers.capable, CapableOutboundPeers: peers.capableOutbound, OutboundPeers: peers.outbound,
		PoolSize: held.Entries + r.Apart, PoolBytes: held.Bytes + r.ApartBytes, OwnPending: r.Pending,
		Counters: counters, Warnings: found.warnings, Guards: guards, Alerts: found.alerts, FirstHop: p.firstHop(peers, r),
	}
}

// Payments answers listprivatetransactions.
func (p *Plugin) Payments(includeEnded bool) []etajson.Payment { return p.payer.List(includeEnded) }

// Abort answers abortprivatetransaction. Its errors are RPC errors.
func (p *Plugin) Abort(txid string) (*etajson.AbortResult, error) {
	hash, err := chainhash.NewHashFromStr(txid)
	if err != nil || len(txid) != chainhash.MaxHashStringSize {
		return nil, btcjson.NewRPCError(btcjson.ErrRPCDecodeHexString, fmt.Sprintf("A txid is 64 hexadecimal digits, not %.80q", txid))
	}
	result, err := p.payer.Abort(*hash, func() { p.step(false) })
	switch {
	case result == nil:
		return nil, btcjson.NewRPCError(btcjson.ErrRPCNoTxInfo, "No own pending transaction "+hash.String())
	case err != nil:
		return nil, btcjson.NewRPCError(btcjson.ErrRPCMisc, "The transaction is stopped, but a restart may resume it until the disk works again: "+err.Error())
	}
	return result, nil
}
