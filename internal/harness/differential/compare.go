package differential

import (
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/btcjson"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
)

func request(method string, params ...any) regtest.Request {
	return regtest.Request{Method: method, Params: params}
}

func testAccept(tx *wire.MsgTx) regtest.Request {
	const anyFeeRate = 1000.0
	return request("testmempoolaccept", []string{wallet.Hex(tx)}, anyFeeRate)
}

// lookUps asks about each transaction that is unconfirmed or has just confirmed.
func (g *game) lookUps() []regtest.Request {
	return g.lookUpsOf(g.ledger[1:].where(func(e *entry) bool { return e.status != confirmed || e.agreed != confirmed }))
}

func (g *game) lookUpsOf(entries ledger) (calls []regtest.Request) {
	const verbose, skip, count, withPrevOuts = 1, 2, 1000, 1
	for _, e := range entries {
		calls = append(calls, request("getrawtransaction", e.txid.String(), verbose), request("gettxout", e.txid.String(), len(e.tx.TxOut)-1))
	}
	for _, coin := range g.spentCoins() {
		calls = append(calls, request("gettxspendingprevout",
			[]btcjson.GetTxSpendingPrevOutCmdOutput{{Txid: coin.OutPoint.Hash.String(), Vout: coin.OutPoint.Index}}))
	}
	// The first two results would be the funding, which is large and never changes.
	return append(calls, request("searchrawtransactions", g.wallet.Address(), verbose, skip, count, withPrevOuts))
}

// spentCoins lists the coins that any transaction has tried to spend.
func (g *game) spentCoins() (coins []wallet.Coin) {
	for _, e := range g.ledger {
		for _, coin := range e.coins {
			if !slices.Contains(coins, coin) {
				coins = append(coins, coin)
			}
		}
	}
	return coins
}

// audit asks about every transaction, and tries to spend every coin.
func (g *game) audit() []regtest.Request {
	calls, coins := g.lookUpsOf(g.ledger[1:]), g.spentCoins()
	for _, e := range g.ledger[1:] {
		coins = append(coins, wallet.Change(e.tx))
	}
	for _, coin := range coins {
		calls = append(calls, request("gettxout", coin.OutPoint.Hash.String(), coin.OutPoint.Index, false))
		// A coin that is too small for this has been asked about above.
		if tx, err := g.wallet.Spend(wallet.Payment{Amount: smallest / 2, Fee: smallest / 4}, coin); err == nil {
			calls = append(calls, testAccept(tx))
		}
	}
	return calls
}

// ask puts the same calls to both homes.
func (g *game) ask(calls []regtest.Request) (subject, control []answer, err error) {
	answers := map[*side][]answer{g.subject: make([]answer, len(calls)), g.control: make([]answer, len(calls))}
	err = g.both(func(s *side) error {
		byUser := map[regtest.Client][]int{}
		for i, call := range calls {
			user := g.client(s, call.Method)
			byUser[user] = append(byUser[user], i)
		}
		for user, indices := range byUser {
			var batch []regtest.Request
			for _, i := range indices {
				batch = append(batch, calls[i])
			}
			replies, err := regtest.Batch(g.ctx, user, batch...)
			if err != nil {
				return err
			}
			for j, i := range indices {
				answers[s][i] = answer{calls[i].Method, replies[j].Result, replies[j].Error}
			}
		}
		return nil
	})
	return answers[g.subject], answers[g.control], err
}

// agreeOnLedger compares what both homes hold of each transaction, and notes that they agree.
// No smaller comparison may note that: a peer can bring one back to either side at any time.
func (g *game) agreeOnLedger(calls func() []regtest.Request) error {
	if err := g.agree(calls); err != nil {
		return err
	}
	for _, e := range g.ledger {
		e.agreed = e.status
	}
	return nil
}

// agree fails unless both homes give the same answers, once the allowed differences
// are evened out.
func (g *game) agree(calls func() []regtest.Request) error {
	const rounds = 5
	for round := 1; ; round++ {
		if err := g.outwaitLocks(); err != nil {
			return err
		}
		if err := g.confirmOvertaken(); err != nil {
			return err
		}
		difference, err := g.compare(calls())
		if difference == nil || err != nil {
			return err
		}
		if difference.raced, err = g.hasRaced(); err != nil {
			return err
		}
		if !difference.raced || round == rounds {
			return g.explain(difference)
		}
	}
}

func (g *game) compare(calls []regtest.Request) (*Difference, error) {
	calls = slices.DeleteFunc(calls, func(call regtest.Request) bool { return g.ignores(call.Method) })
	subject, control, err := g.ask(calls)
	if err != nil {
		return nil, err
	}
	for i, call := range calls {
		if !sameAnswer(subject[i], control[i]) {
			return differs(call, subject[i], control[i]), nil
		}
	}
	return nil, nil
}

func differs(call regtest.Request, subject, control answer) *Difference {
	// Of long answers, show only the place where they part.
	const lead, width = 200, 600
	a, b := subject.String(), control.String()
	same := 0
	for same < min(len(a), len(b)) && a[same] == b[same] {
		same++
	}
	from := max(same-lead, 0)
	return &Difference{In: call.Method, Detail: fmt.Sprintf("%v\n  subject: %.*s\n  control: %.*s", call.Params, width, a[from:], width, b[from:])}
}

// hasRaced reports whether a dropped transaction has come back since the sides agreed.
func (g *game) hasRaced() (bool, error) {
	if found, err := g.shareReturned(); found || err != nil {
		return found, err
	}
	return g.evictedAgain()
}

// blameRace notes in d whether a race may be its cause.
func (g *game) blameRace(d *Difference) (err error) {
	if d.raced, err = g.hasRaced(); err != nil {
		return err
	}
	return g.explain(d)
}

// explain adds the subject's own account of the script's transactions.
func (g *game) explain(d *Difference) error {
	const includeEnded = true
	list, err := regtest.Call[[]struct {
		Txid, State, Reason string
		Attempts            int
	}](g.ctx, g.subject.Nodes[home].Admin(), "listprivatetransactions", includeEnded)
	if err != nil {
		return err
	}
	for _, item := range list {
		if g.ledger.rename(item.Txid) != item.Txid {
			d.Detail += fmt.Sprintf("\n  %s is %s after %d attempts: %s", item.Txid, item.State, item.Attempts, item.Reason)
		}
	}
	return d
}
