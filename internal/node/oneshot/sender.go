package oneshot

import (
	"context"
	"fmt"
	"net"
	"slices"
	"sync"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// Config is all that a [Sender] knows of the node.
type Config struct {
	// Proxy is the HOST:PORT of Tor's SOCKS5 port. Nothing else is ever dialled.
	Proxy string

	Net wire.BitcoinNet

	// Targets returns the candidates for one round, as HOST:PORT. It is called on
	// the sender's own goroutines, several at a time, and its result is only read.
	Targets func() []string
}

// Sender runs rounds of one-shot links. It is safe for concurrent use.
type Sender struct {
	cfg    Config
	dial   func(ctx context.Context, network, address string) (net.Conn, error)
	slots  slots
	health health

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu     sync.Mutex
	rounds map[chainhash.Hash]bool
}

// New returns a sender, which opens nothing until [Sender.Send].
func New(cfg Config) *Sender {
	s := &Sender{
		cfg:    cfg,
		dial:   new(net.Dialer).DialContext,
		slots:  slots{open: map[string]int{}},
		rounds: map[chainhash.Hash]bool{},
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	return s
}

// Send starts a round for the last of txs, and never blocks. The others are its
// unconfirmed ancestors, parents first. None of them may be changed afterwards.
//
// It does nothing while that transaction has a round, or while too many do.
func (s *Sender) Send(txs []*wire.MsgTx) {
	if len(txs) == 0 {
		return
	}
	txs = slices.Clone(txs)
	txid := txs[len(txs)-1].TxHash()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.rounds[txid] || len(s.rounds) == maxRounds || s.ctx.Err() != nil {
		return
	}
	s.rounds[txid] = true
	s.health.expect(fmt.Errorf("the Tor proxy %s has reached no target for %s", s.cfg.Proxy, overdue))
	s.running.Go(func() {
		s.round(txs)
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.rounds, txid)
	})
}

// Problem returns why rounds fail, or nil. It knows within 15 s of a Send, and
// keeps its answer until a link reaches a target. It names no transaction.
func (s *Sender) Problem() error { return s.health.problem() }

// Close cuts every link and waits for the rounds to end, and so for any call of
// [Config.Targets]. Later calls of Send do nothing.
func (s *Sender) Close() {
	s.mu.Lock()
	s.stop()
	s.mu.Unlock()
	s.running.Wait()
}
