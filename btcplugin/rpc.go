package btcplugin

import (
	"fmt"
	"slices"
	"time"

	"github.com/btcsuite/btcd/btcjson"
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/relay"
)

type peerCounts struct{ all, outbound, capable, capableOutbound int }

func (p *Plugin) countPeers() peerCounts {
	c := peerCounts{all: len(p.peers)}
	for _, peer := range p.peers {
		if peer.info.Outbound {
			c.outbound++
		}
		if peer.info.Capable {
			c.capable++
		}
		if peer.info.Capable && peer.info.Outbound {
			c.capableOutbound++
		}
	}
	return c
}

// Info answers getprivaterelayinfo.
func (p *Plugin) Info() etajson.Info {
	p.mu.Lock()
	defer p.mu.Unlock()
	model, peers, held := p.network.model, p.countPeers(), p.pool.Size()
	for _, o := range p.own.byID {
		if o.entry == nil && !o.Public {
			held.Entries++
			held.Bytes += o.Tx.MsgTx().SerializeSize()
		}
	}
	return etajson.Info{
		Profile: p.opts.Profile, Eta: p.opts.Eta,
		N: model.Nodes, K: model.Degree, D: p.opts.depth(model), PT: slices.Clone(model.PT),
		CapablePeers: peers.capable, CapableOutboundPeers: peers.capableOutbound, OutboundPeers: peers.outbound,
		PoolSize: held.Entries, PoolBytes: held.Bytes, OwnPending: len(p.own.byID),
		Counters: p.counters, Warnings: p.warnings(peers),
	}
}

// warnings says plainly where the node gives less than its profile promises.
func (p *Plugin) warnings(peers peerCounts) []string {
	warnings := []string{}
	for _, problem := range p.skipped {
		warnings = append(warnings, "an own transaction cannot be resumed: "+problem.Error())
	}
	switch {
	case !p.opts.Private():
		return append(warnings, "private relay is off")
	case peers.capable == 0 || peers.outbound > 0 && peers.capableOutbound == 0:
		return append(warnings, fmt.Sprintf(
			"no capable outbound peer: own transactions wait %v, then follow --etafallback=%s", relay.StrandedWait, p.opts.Fallback))
	case peers.outbound == 0:
		warnings = append(warnings, "no outbound peer: own transactions go to inbound peers, which anyone can be")
	case peers.capableOutbound*8 < peers.outbound*7:
		warnings = append(warnings, fmt.Sprintf(
			"only %d of %d outbound peers are capable: a spy that gets the first hop is surer of the source than under flood",
			peers.capableOutbound, peers.outbound))
	}
	if peers.all == peers.outbound {
		warnings = append(warnings, "no inbound peer: this node relays little for others, so its first peer can guess which transactions are its own")
	}
	return warnings
}

// List answers listprivatetransactions.
func (p *Plugin) List(includeEnded bool) []etajson.Transaction {
	p.mu.Lock()
	defer p.mu.Unlock()
	txs := p.own.inOrder()
	if includeEnded {
		txs = append(txs, p.own.ended...)
		slices.SortFunc(txs, bySubmission)
	}
	list := make([]etajson.Transaction, len(txs))
	for i, o := range txs {
		list[i] = etajson.Transaction{
			TxID: o.Tx.Hash().String(), WTxID: o.Tx.WitnessHash().String(), State: o.state, Reason: o.reason,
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
	o := p.own.byID[*txid]
	if o == nil {
		return nil, nil
	}
	result := &etajson.AbortResult{TxID: txid.String(), AlreadyLeft: o.left(), Descendants: []string{}}
	changes := []*change{p.erase(o)}
	for _, child := range p.own.descendants(o) {
		result.Descendants = append(result.Descendants, child.Tx.Hash().String())
		changes = append(changes, p.erase(child))
	}
	p.fail(o, etajson.Aborted, "")
	return result, append(changes, p.enqueue(p.journal.Sync))
}
