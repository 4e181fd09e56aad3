package payer

import (
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/internal/node/oneshot"
	"github.com/etarelay/etarelay/internal/node/own"
)

// Courier takes payments to guards on links of their own, as package oneshot does.
type Courier interface {
	Send(oneshot.Parcel)
	Close()
}

// call sends a payment to a guard once the journal has its attempt.
func (y *Payer) call(p *own.Payment, guard string) {
	g, txid := y.gateOf(p), p.ID()
	parcel := oneshot.Parcel{Guard: guard, Tx: p.Tx.MsgTx(), FeeRate: p.Desc().FeePerKB}
	for _, desc := range y.ancestors(p) {
		if y.cfg.Public(desc.Tx.Hash()) != nil {
			parcel.Public = append(parcel.Public, desc.Tx.MsgTx())
		} else {
			parcel.Private = append(parcel.Private, desc.Tx.MsgTx())
		}
	}
	parcel.Admit = func(tx *wire.MsgTx, write func() error) error {
		return g.admit(write, func() { y.Post(Event{Kind: ToldGuard, Txid: tx.TxHash(), Address: guard}) })
	}
	parcel.Done = func(read bool) {
		if read {
			y.Post(Event{Kind: Received, Txid: txid, Address: guard})
		}
		y.Post(Event{Kind: Released, Txid: txid})
		y.cfg.Wake()
	}
	y.AfterWrites(func() { y.cfg.Courier.Send(parcel) })
}

// inquire asks a guard whether it has kept a payment.
func (y *Payer) inquire(p *own.Payment, guard string) {
	txid := p.ID()
	y.cfg.Courier.Send(oneshot.Parcel{Guard: guard, Tx: p.Tx.MsgTx(), Inquiry: true, Done: func(kept bool) {
		answer := Denied
		if kept {
			answer = Kept
		}
		y.Post(Event{Kind: answer, Txid: txid})
		y.cfg.Wake()
	}})
}
