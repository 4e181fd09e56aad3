package payer

import (
	"sync"

	"github.com/etarelay/etarelay/btcplugin/internal/own"
	"github.com/etarelay/etarelay/internal/node/oneshot"
)

// gate lets a payment's one-shot links announce it until it is aborted. They never wait for
// the payer's lock, whose delays a recipient could cause from the node's public side.
type gate struct {
	mu   sync.RWMutex
	shut bool
}

// close returns once no announcement is half made.
func (g *gate) close() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.shut = true
}

// dial starts a round once the journal has its attempt.
func (y *Payer) dial(p *own.Payment) {
	if y.gates[p.ID()] == nil {
		y.gates[p.ID()] = &gate{}
	}
	g, txid, family := y.gates[p.ID()], p.ID(), append(y.ancestors(p), p.Desc())
	round := oneshot.Round{Done: func() { y.Post(Event{Kind: Released, Txid: txid}) }}
	for _, desc := range family {
		round.Txs = append(round.Txs, desc.Tx.MsgTx())
	}
	round.Announce = func(write func() error) error {
		g.mu.RLock()
		defer g.mu.RUnlock()
		if g.shut {
			return oneshot.ErrRecalled
		}
		if err := write(); err != nil {
			return err
		}
		for _, desc := range family {
			y.Post(Event{Kind: ToldOverTor, Txid: *desc.Tx.Hash()})
		}
		return nil
	}
	y.AfterWrites(func() { y.cfg.Tor.Send(round) })
}

func (y *Payer) torProblem() error {
	if y.cfg.Tor == nil {
		return nil
	}
	return y.cfg.Tor.Problem()
}
