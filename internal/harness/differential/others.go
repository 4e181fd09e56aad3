package differential

import (
	"slices"

	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
)

// receive floods someone else's payment to the wallet.
func (g *game) receive(s Step) (*entry, error) {
	e, err := g.sign(s, wallet.Payment{Fee: wallet.DefaultFee}, []wallet.Coin{g.freshCoin()})
	if err != nil {
		return nil, err
	}
	return e, g.flood(e)
}

func (g *game) flood(e *entry) error {
	e.foreign, e.status = true, dropped
	err := g.both(func(s *side) (err error) {
		for id := 0; id < nodes && err == nil; id++ {
			err = s.give(g.ctx, id, e.tx)
		}
		return err
	})
	if err != nil {
		return err
	}
	return g.refresh()
}

// conflict has someone else spend the coin of an own transaction, as the other party to
// a channel may.
func (g *game) conflict(s Step) error {
	victim := g.ledger.pick(s.Pick, func(e *entry) bool { return !e.foreign && e.status == held })
	if victim == nil {
		return nil
	}
	coins := victim.coins[len(victim.coins)-1:]
	payment := wallet.Payment{Fee: g.ledger.outbid(coins)}
	if s.has(cheap) {
		payment.Fee = wallet.DefaultFee / 2
	}
	if !s.has(mined) && (s.has(cheap) || !g.yields(coins[0])) {
		if public, err := g.awaitPublic(); !public || err != nil {
			return err
		}
	}
	e, err := g.sign(s, payment, coins)
	if e == nil {
		return err
	}
	if s.has(mined) {
		e.foreign = true
		g.tally("rival in a block")
		return g.mine(g.ledger.minable(g.ledger.ancestry(e), g.nextHeight()))
	}
	g.tally("rival in the mempool")
	return g.flood(e)
}

// yields reports whether a higher fee wins the coin whichever spend a node sees first.
func (g *game) yields(coin wallet.Coin) bool {
	return g.ledger.parent(coin).status == confirmed && !slices.ContainsFunc(g.ledger, func(e *entry) bool {
		return e.status != refused && e.spends(coin) && !e.signals()
	})
}
