package payer

import (
	"github.com/etarelay/etarelay/internal/node/oneshot"
	"github.com/etarelay/etarelay/internal/node/own"
)

// dial starts a round once the journal has its attempt.
func (y *Payer) dial(p *own.Payment) {
	g, txid, family := y.gateOf(p), p.ID(), append(y.ancestors(p), p.Desc())
	round := oneshot.Round{Done: func() { y.Post(Event{Kind: Released, Txid: txid}) }}
	for _, desc := range family {
		round.Txs = append(round.Txs, desc.Tx.MsgTx())
	}
	round.Announce = func(write func() error) error {
		return g.admit(write, func() {
			for _, desc := range family {
				y.Post(Event{Kind: ToldOverTor, Txid: *desc.Tx.Hash()})
			}
		})
	}
	y.AfterWrites(func() { y.cfg.Tor.Send(round) })
}

func (y *Payer) torProblem() error {
	if y.cfg.Tor == nil {
		return nil
	}
	return y.cfg.Tor.Problem()
}
