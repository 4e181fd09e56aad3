package main

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/peer"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin"
	"github.com/etarelay/etarelay/btcplugin/etawire"
)

var privateRelayOptions = btcplugin.DefaultOptions()

func init() {
	appBuild = "etarelay-" + btcplugin.Version
	subsystemLoggers["ETAD"] = backendLog.Logger("ETAD")
	btcplugin.UseLogger(subsystemLoggers["ETAD"])
}

// privateRelay lets server.go name the type without a new import.
type privateRelay = btcplugin.Plugin

// initPrivateRelay needs the chain and the mempool.
func (s *server) initPrivateRelay() (err error) {
	s.privateRelay, err = btcplugin.New(privateRelayOptions, btcplugin.Node{
		DataDir:        cfg.DataDir,
		Trickle:        cmp.Or(max(cfg.TrickleInterval, 0), peer.DefaultTrickleInterval),
		MinRelayFee:    cfg.minRelayTxFee,
		BlocksOnly:     cfg.BlocksOnly,
		OutboundTarget: cmp.Or(len(cfg.ConnectPeers), min(defaultTargetOutbound, cfg.MaxPeers)),
		KnownAddresses: s.addrManager.NumAddresses,
		Synced:         s.hasCaughtUp,
		Check:          s.txMemPool.CheckQuietly,
		Public:         s.txMemPool.Desc,
		Publish: func(tx *btcutil.Tx) error {
			accepted, err := s.txMemPool.ProcessTransaction(tx, false, true, 0)
			s.AnnounceNewTransactions(accepted)
			return err
		},
		Announce: func(desc *mempool.TxDesc) { s.relayTransactions([]*mempool.TxDesc{desc}) },
	})
	if err == nil {
		s.services |= s.privateRelay.Services()
		s.chain.Subscribe(s.privateRelay.ChainChanged)
	}
	return err
}

// hasCaughtUp does not ask the sync manager, which calls into the plugin. A tip
// counts as current for a day, but btcd ignores inv while it fetches blocks.
func (s *server) hasCaughtUp() bool {
	_, headers := s.chain.BestHeader()
	return s.chain.IsCurrent() && s.chain.BestSnapshot().Height >= headers
}

// withPrivateRelay adds the plugin's listeners. btcd calls OnVerAck before it
// reads any later message, so the plugin knows the peer by its first one.
func withPrivateRelay(sp *serverPeer, c *peer.Config) *peer.Config {
	plugin := sp.server.privateRelay
	if plugin == nil || !privateRelayOptions.Private() {
		return c
	}
	var private *btcplugin.Peer
	c.OnPrivateRelay = func(frame *etawire.Frame) { private.Receive(frame) }
	c.Listeners.OnVerAck = func(p *peer.Peer, msg *wire.MsgVerAck) {
		sp.OnVerAck(p, msg)
		private = plugin.Connect(privateLink(sp))
		go func() {
			p.WaitForDisconnect()
			private.Close()
		}()
	}
	return c
}

func privateLink(sp *serverPeer) btcplugin.Link {
	return btcplugin.Link{
		ID:       sp.ID(),
		Outbound: !sp.Inbound(),
		Services: sp.Services(),
		Queue: func(msg wire.Message, done chan<- struct{}) {
			sp.QueueMessageWithEncoding(msg, done, wire.WitnessEncoding)
		},
		Accepts: func(feeRate int64) bool {
			return !sp.relayTxDisabled() && !sp.filter.IsLoaded() && feeRate >= atomic.LoadInt64(&sp.feeFilter)
		},
		RoundTrip:  func() time.Duration { return time.Duration(sp.LastPingMicros()) * time.Microsecond },
		Misbehaved: func(score uint32, reason string) { sp.addBanScore(score, 0, reason) },
	}
}
