package main

import (
	"cmp"
	"net"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/mining"

	"github.com/etarelay/etarelay/btcplugin"
)

// privateRelayFlags gathers the plugin's flags for btcd's parser.
type privateRelayFlags struct {
	btcplugin.Options
	Tor     btcplugin.TorOptions
	Guards  btcplugin.GuardOptions
	Wallets btcplugin.WalletOptions
}

func (f privateRelayFlags) Validate() error {
	return cmp.Or(f.Options.Validate(), f.Tor.Validate(f.Options), f.Guards.Validate(f.Options, f.Tor), f.Wallets.Validate(f.Options))
}

func defaultPrivateRelayFlags() privateRelayFlags {
	return privateRelayFlags{Options: btcplugin.DefaultOptions()}
}

func init() {
	appBuild = cmp.Or(appBuild, "etarelay-"+btcplugin.Version) // a release sets it
	subsystemLoggers["ETAD"] = backendLog.Logger("ETAD")
	btcplugin.UseLogger(subsystemLoggers["ETAD"])
}

// privateRelay is the plugin, with the glue's own state. btcd's tests build servers without one.
type privateRelay struct {
	*btcplugin.Plugin
	flags       privateRelayFlags
	dialler     dialler
	transports  transports
	walletPorts []net.Listener
}

// isOn reports whether the node relays privately.
func (r *privateRelay) isOn() bool { return r != nil && r.flags.Private() }

// initPrivateRelay needs the chain and the mempool, and must subscribe to the
// chain before the sync manager does.
func (s *server) initPrivateRelay() (err error) {
	r := &privateRelay{flags: cfg.privateRelay}
	r.dialler.permanent, r.transports.new = map[string]bool{}, map[string]bool{}
	s.privateRelay = r
	if err := r.listenForWallets(); err != nil {
		return err
	}
	if r.isOn() {
		s.txMemPool.ServePrivateRelay()
		s.addrManager.Start() // which loads the book, and does nothing when btcd calls it later
	}
	r.Plugin, err = btcplugin.New(r.flags.Options, btcplugin.Node{
		DataDir:        cfg.DataDir,
		Trickle:        trickleInterval(),
		MinRelayFee:    cfg.minRelayTxFee,
		BlocksOnly:     cfg.BlocksOnly,
		OutboundTarget: cmp.Or(len(cfg.ConnectPeers), min(defaultTargetOutbound, cfg.MaxPeers)),
		KnownAddresses: s.addrManager.NumAddresses,
		Synced:         s.chain.IsCurrent,
		Check:          s.txMemPool.CheckQuietly,
		Public:         s.txMemPool.Desc,
		Publish: func(tx *btcutil.Tx) error {
			accepted, err := s.txMemPool.ProcessTransaction(tx, false, true, 0)
			s.AnnounceNewTransactions(accepted)
			return err
		},
		Announce:  func(desc *mempool.TxDesc) { s.relayTransactions([]*mempool.TxDesc{desc}) },
		Serves:    true,
		NewChain:  s.chain.BestSnapshot().Height == 0,
		Dial:      s.dialGuard,
		Proxy:     cfg.Proxy,
		Tor:       r.flags.Tor,
		Net:       s.chainParams.Net,
		Addresses: s.drawAddresses,

		AdvertisesV2: r.transports.has,

		CheckOwn: func(tx *btcutil.Tx, extra []*mempool.TxDesc, freeBytes float64) (*mempool.MempoolAcceptResult, error) {
			return s.txMemPool.CheckOwn(s.chain, tx, extra, freeBytes)
		},
		Has:        s.txMemPool.HaveTransaction,
		Blocks:     s.blocksFromTip,
		Spent:      s.chain.FetchSpendJournal,
		Backlog:    s.chain.Backlog,
		Connect:    connectTo,
		Guards:     r.flags.Guards,
		Wallets:    r.flags.Wallets,
		FixedPeers: len(cfg.ConnectPeers) > 0,
		TipTime:    func() time.Time { return s.chain.BestSnapshot().MedianTime },
	})
	if err == nil {
		s.services |= s.privateRelay.Services()
		s.chain.Subscribe(s.privateRelay.ChainChanged)
	}
	return err
}

func (s *server) blocksFromTip(yield func(*btcutil.Block) bool) {
	for height := s.chain.BestSnapshot().Height; height > 0; height-- {
		if block, err := s.chain.BlockByHeight(height); err != nil || !yield(block) {
			return
		}
	}
}

func (s *server) startPrivateRelay() {
	s.chain.Subscribe(s.privateRelay.ChainSettled)
	s.privateRelay.Start()
	s.serveWallets()
}

// ownBlocks returns the generator for the node's own CPU miner, whose blocks leave
// the node only once they are solved.
func (s *server) ownBlocks(policy *mining.Policy) *mining.BlkTmplGenerator {
	source := s.privateRelay.MiningSource(s.txMemPool)
	return mining.NewBlkTmplGenerator(policy, s.chainParams, source, s.chain, s.timeSource, s.sigCache, s.hashCache)
}
