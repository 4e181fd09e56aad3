// Package core is a stand-in for Bitcoin Core 31 as a peer that relays transactions.
// Unlike btcd it never announces a transaction to a peer that has it, sends a feefilter,
// waits before it fetches, announces the best fees first at a limited rate, asks for
// an orphan's parents, and says nothing of what it refuses.
//
// It runs no scripts, knows no standardness rule and relays no blocks. The tests hold it
// and a real bitcoind to the same behaviour.
package core

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/internal/harness/regtest/mock"
)

const (
	userAgent = "/Satoshi:31.0.0(stand-in)/"

	// DefaultFeeFilter is Core's least fee, in satoshis per 1000 virtual bytes.
	DefaultFeeFilter = 100

	// outboxSize bounds the messages for a peer that does not read, which is then dropped.
	outboxSize = 1 << 14
)

// Config describes a stand-in.
type Config struct {
	// Second is how long one of Core's seconds lasts. The default is a second.
	Second time.Duration

	// FeeFilter is the least fee that it takes, as when its mempool is full. The
	// default is [DefaultFeeFilter].
	FeeFilter int64

	// Coin returns the value of a confirmed output that no block has spent.
	Coin func(wire.OutPoint) (value int64, found bool)

	Seed uint64
}

// Node is one stand-in, with any number of links. It is safe for concurrent use.
type Node struct {
	cfg  Config
	quit chan struct{}
	work sync.WaitGroup

	mu      sync.Mutex
	rand    *rand.Rand
	peers   []*peer
	pool    pool
	wanted  map[chainhash.Hash]*want
	orphans []orphan

	// inbound and outbound peers each have a queue of their own.
	inbound, outbound queue
	nextInbound       time.Time
}

type peer struct {
	*mock.Peer
	outbound  bool
	outbox    chan wire.Message
	feeFilter int64

	// knows holds what the peer has announced or sent, or has been told. due holds
	// what has left the node's queue for it.
	knows   map[chainhash.Hash]bool
	due     []*entry
	nextInv time.Time

	// sees is the newest entry that the peer may fetch.
	sees int
}

// Start returns a stand-in without links, which must be closed.
func Start(cfg Config) *Node {
	cfg.Second, cfg.FeeFilter = cmp.Or(cfg.Second, time.Second), cmp.Or(cfg.FeeFilter, DefaultFeeFilter)
	n := &Node{
		cfg: cfg, quit: make(chan struct{}), rand: rand.New(rand.NewPCG(cfg.Seed, 0)),
		pool: newPool(cfg), wanted: map[chainhash.Hash]*want{},
		inbound: newQueue(inboundRate, cfg.Second), outbound: newQueue(outboundRate, cfg.Second),
	}
	n.work.Go(func() {
		ticker := time.NewTicker(max(cfg.Second/10, 2*time.Millisecond))
		defer ticker.Stop()
		for {
			select {
			case now := <-ticker.C:
				n.locked(func() {
					n.fetch(now)
					n.announce(now)
				})
			case <-n.quit:
				return
			}
		}
	})
	return n
}

// Close ends the stand-in and its links.
func (n *Node) Close() {
	close(n.quit)
	n.work.Wait()
	n.locked(func() {
		for _, p := range n.peers {
			p.Close()
		}
	})
}

// Dialling returns the mock for links that the stand-in has made.
func (n *Node) Dialling() mock.Config { return mock.Config{UserAgent: userAgent, Role: side{n, true}} }

// Listening returns the mock for links that it has accepted.
func (n *Node) Listening() mock.Config {
	return mock.Config{UserAgent: userAgent, Role: side{n, false}}
}

// Submit is sendrawtransaction.
func (n *Node) Submit(tx *wire.MsgTx) (accepted bool) {
	n.locked(func() { accepted = n.accept(tx) == nil })
	return accepted
}

// Has reports whether the mempool holds all of txs.
func (n *Node) Has(txs ...*wire.MsgTx) (all bool) {
	n.locked(func() {
		all = !slices.ContainsFunc(txs, func(tx *wire.MsgTx) bool { return n.pool.entries[tx.TxHash()] == nil })
	})
	return all
}

// Confirm takes a block's transactions and their conflicts out of the mempool.
func (n *Node) Confirm(block *wire.MsgBlock) { n.locked(func() { n.pool.confirm(block) }) }

func (n *Node) locked(do func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	do()
}

func (n *Node) seconds(count float64) time.Duration {
	return time.Duration(count * float64(n.cfg.Second))
}

// side is the stand-in on the links of one direction.
type side struct {
	*Node
	dialled bool
}

func (s side) Joined(link *mock.Peer) {
	p := &peer{Peer: link, outbound: s.dialled, outbox: make(chan wire.Message, outboxSize), knows: map[chainhash.Hash]bool{}}
	go func() {
		for msg := range p.outbox {
			_ = link.Send(msg) // If a write fails, so will the read.
		}
	}()
	p.say(wire.NewMsgFeeFilter(s.cfg.FeeFilter))
	s.locked(func() { s.peers = append(s.peers, p) })
}

func (s side) Heard(link *mock.Peer, msg wire.Message) {
	s.locked(func() {
		switch p := s.peerOn(link); m := msg.(type) {
		case *wire.MsgFeeFilter:
			p.feeFilter = m.MinFee
		case *wire.MsgInv:
			for _, txid := range txidsOf(m.InvList) {
				p.knows[txid] = true
				s.want(txid, p, false)
			}
		case *wire.MsgNotFound:
			for _, txid := range txidsOf(m.InvList) {
				s.giveUp(txid, p)
			}
		case *wire.MsgGetData:
			s.serve(p, m)
		case *wire.MsgTx:
			s.receive(p, m)
		}
	})
}

func (s side) Left(link *mock.Peer) {
	s.locked(func() {
		p := s.peerOn(link)
		s.peers = slices.DeleteFunc(s.peers, func(each *peer) bool { return each == p })
		s.orphans = slices.DeleteFunc(s.orphans, func(o orphan) bool { return o.from == p })
		for txid := range s.wanted {
			s.giveUp(txid, p)
		}
		close(p.outbox)
	})
}

func (n *Node) peerOn(link *mock.Peer) *peer {
	return n.peers[slices.IndexFunc(n.peers, func(p *peer) bool { return p.Peer == link })]
}

func (p *peer) say(msg wire.Message) {
	select {
	case p.outbox <- msg:
	default:
		p.Close()
	}
}

func txidsOf(items []*wire.InvVect) (txids []chainhash.Hash) {
	for _, item := range items {
		if item.Type&^wire.InvWitnessFlag == wire.InvTypeTx {
			txids = append(txids, item.Hash)
		}
	}
	return txids
}
