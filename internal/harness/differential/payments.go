package differential

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
)

const (
	// underpaid is below the relay fee of any transaction.
	underpaid = 50

	// smallest is the least that an output may hold. It is well above dust.
	smallest = 2_000
)

// pay takes one of the wallet's steps.
func (g *game) pay(s Step) (err error) {
	own := func(e *entry) bool { return !e.foreign }
	payment := wallet.Payment{Fee: wallet.DefaultFee}
	var coins []wallet.Coin
	var from *entry
	switch s.Op {
	case resend:
		return g.submit(s, g.ledger.pick(s.Pick, own))
	case send:
		coins = append(coins, g.freshCoin())
		if s.has(cheap) {
			payment.Fee = underpaid
		}
	case sendFree:
		coins, payment.Fee = append(coins, wallet.Change(g.ledger[0].tx)), underpaid
	case lockHeight:
		coins, payment.LockTime = append(coins, g.freshCoin()), uint32(g.control.Height()+s.Pick)
	case chain, lockAge:
		from = g.ledger.pick(s.Pick, func(e *entry) bool { return own(e) && (e.status == held || e.status == confirmed) })
		if s.Op == lockAge {
			payment.Age = 1
		}
	case chainDropped:
		from = g.ledger.pick(s.Pick, (*entry).gone)
	case chainForeign:
		from = g.ledger.pick(s.Pick, func(e *entry) bool { return e.foreign && e.status == held })
		if from == nil {
			if from, err = g.receive(Step{}); err != nil {
				return err
			}
		}
	case reuse:
		if e := g.ledger.pick(s.Pick, (*entry).gone); e != nil {
			coins = e.coins[len(e.coins)-1:]
		}
	case bump:
		if e := g.ledger.pick(s.Pick, func(e *entry) bool { return e.status == held }); e != nil {
			coins, payment.Fee = e.coins, e.fee+1
			if s.has(narrow) {
				coins = coins[len(coins)-1:]
			}
		}
	}
	if from != nil && s.has(payee) {
		coins = append(coins, wallet.Output(from.tx, 0))
	} else if from != nil {
		coins = append(coins, wallet.Change(from.tx))
	}
	if len(coins) == 0 {
		return nil
	}
	if s.has(merge) {
		coins = append(slices.Clone(coins), g.freshCoin())
	}
	if s.Op == bump && !s.has(cheap) {
		payment.Fee = g.ledger.outbid(coins)
	}
	e, err := g.sign(s, payment, coins)
	if err != nil {
		return err
	}
	return g.submit(s, e)
}

func (g *game) freshCoin() wallet.Coin {
	g.fresh++
	return wallet.Output(g.ledger[0].tx, g.fresh-1)
}

// sign adds a transaction to the ledger. It returns nil if the coins are too small.
func (g *game) sign(s Step, p wallet.Payment, coins []wallet.Coin) (*entry, error) {
	var value int64
	var spent []string
	for _, coin := range coins {
		value, spent = value+coin.Value, append(spent, coin.OutPoint.String())
	}
	// The ledger's length makes two payments of the same coins differ.
	p.Amount, p.Replaceable = (value-p.Fee)/4+int64(len(g.ledger)), !s.has(final)
	if p.Amount < smallest {
		return nil, nil
	}
	tx, err := g.wallet.Spend(p, coins...)
	if err != nil {
		return nil, err
	}
	e := &entry{tx: tx, txid: tx.TxHash(), name: fmt.Sprint("t", len(g.ledger)), coins: coins, fee: p.Fee}
	g.ledger = append(g.ledger, e)
	g.tell("%s spends %s with a fee of %d", e.name, strings.Join(spent, " and "), e.fee)
	return e, nil
}

// submit tests a transaction and then sends it, as lnd does.
func (g *game) submit(s Step, e *entry) error {
	if e == nil {
		return nil
	}
	if orphan, err := g.isOrphan(e); orphan || err != nil {
		return err
	}
	err := g.agree(func() []regtest.Request { return []regtest.Request{testAccept(e.tx)} })
	if err == nil {
		var accepted bool
		accepted, err = g.send(e, sameAnswer)
		g.tally(fmt.Sprintf("%s, accepted: %t", s.Op, accepted))
	}
	// A late flood may have made it an orphan in the meantime.
	var difference *Difference
	if errors.As(err, &difference) && !difference.raced {
		difference.raced, err = g.isOrphan(e)
		if err == nil {
			return difference
		}
	}
	return err
}

// send reports whether the control accepted the transaction.
func (g *game) send(e *entry, alike func(subject, control answer) bool) (accepted bool, err error) {
	call := request("sendrawtransaction", wallet.Hex(e.tx))
	subject, control, err := g.ask([]regtest.Request{call})
	if err != nil {
		return false, err
	}
	g.tell("sendrawtransaction %s: %s", e.name, control[0])
	accepted = control[0].refusal == nil
	if accepted {
		e.replaced = append(e.replaced, g.ledger.victims(e)...)
		e.status, e.agreed, e.rebroadcast, e.acceptedAt = held, held, true, g.control.Height()
	}
	if !alike(subject[0], control[0]) && !g.ignores(call.Method) {
		return false, g.blameRace(differs(call, subject[0], control[0]))
	}
	return accepted, nil
}
