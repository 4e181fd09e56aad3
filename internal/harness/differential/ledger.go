package differential

import (
	"fmt"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
)

// status is where a transaction stands at the control's home.
type status int

const (
	refused   status = iota // it was never accepted
	held                    // in the mempool
	confirmed               // in a block
	dropped                 // replaced, evicted, or someone else's that the node does not have
	forgotten               // own, and lost in a restart
)

// entry is one transaction of a script.
type entry struct {
	tx      *wire.MsgTx
	txid    chainhash.Hash
	name    string
	coins   []wallet.Coin
	fee     int64
	foreign bool

	status status
	height int // if confirmed

	// agreed is the status when the two sides last agreed.
	agreed status

	// acceptedAt is the chain's height when the wallet last submitted it with success.
	acceptedAt int

	// replaced holds the spends of its coins that it evicted, or that those had.
	replaced ledger

	// given is set once the test has itself given it to the subject.
	given bool

	// returned is set once it has come back after both homes had let go of it.
	returned bool

	// rebroadcast is set while stock btcd would announce it again.
	rebroadcast bool
}

func (e *entry) gone() bool { return e.status == dropped || e.status == forgotten }

func (e *entry) spends(coin wallet.Coin) bool { return slices.Contains(e.coins, coin) }

// conflicts reports whether another transaction spends one of e's coins.
func (e *entry) conflicts(other *entry) bool {
	return other != e && slices.ContainsFunc(e.coins, other.spends)
}

func (e *entry) signals() bool { return e.tx.TxIn[0].Sequence < wire.MaxTxInSequenceNum-1 }

// ledger holds a script's transactions, parents first. The first funds the others.
type ledger []*entry

func (l ledger) where(fits func(*entry) bool) ledger {
	return slices.DeleteFunc(slices.Clone(l), func(e *entry) bool { return !fits(e) })
}

// pick counts back from the newest that fits, and returns nil if none does.
func (l ledger) pick(n int, fits func(*entry) bool) *entry {
	fitting := l[1:].where(fits)
	if len(fitting) == 0 {
		return nil
	}
	return fitting[len(fitting)-1-n%len(fitting)]
}

func (l ledger) find(txid chainhash.Hash) *entry {
	if i := slices.IndexFunc(l, func(e *entry) bool { return e.txid == txid }); i >= 0 {
		return l[i]
	}
	return nil
}

func (l ledger) parent(coin wallet.Coin) *entry { return l.find(coin.OutPoint.Hash) }

// ancestry returns e and its unconfirmed ancestors.
func (l ledger) ancestry(e *entry) ledger {
	family := ledger{e}
	for i := 0; i < len(family); i++ {
		for _, coin := range family[i].coins {
			if parent := l.parent(coin); parent.status != confirmed {
				family = append(family, parent)
			}
		}
	}
	return l.where(func(e *entry) bool { return slices.Contains(family, e) })
}

// outbid returns a fee that beats all that was ever accepted as a spend of the coins.
func (l ledger) outbid(coins []wallet.Coin) int64 {
	var beaten ledger
	var sum, most int64
	for _, e := range l {
		if e.status != refused && slices.ContainsFunc(e.coins, func(c wallet.Coin) bool {
			return slices.Contains(coins, c) || slices.Contains(beaten, l.parent(c))
		}) {
			beaten, sum, most = append(beaten, e), sum+e.fee, max(most, e.fee)
		}
	}
	// With more inputs it needs a higher fee for the same rate.
	return max(sum, most*int64(len(coins))) + wallet.DefaultFee
}

// victims returns what e evicts by spending the same coins, and what those evicted.
func (l ledger) victims(e *entry) (found ledger) {
	for _, old := range l.where(func(old *entry) bool { return old.status == held && e.conflicts(old) }) {
		found = append(append(found, old), old.replaced.where(e.conflicts)...)
	}
	return found
}

// replaceable reports whether e signals, itself or by an unconfirmed ancestor.
func (l ledger) replaceable(e *entry) bool {
	return slices.ContainsFunc(l.ancestry(e), (*entry).signals)
}

// locked reports whether a time lock keeps e out of the block at that height.
func (l ledger) locked(e *entry, height int) bool {
	age := int(e.tx.TxIn[0].Sequence)
	return int(e.tx.LockTime) >= height || age&wire.SequenceLockTimeDisabled == 0 && slices.ContainsFunc(e.coins, func(c wallet.Coin) bool {
		parent := l.parent(c)
		return parent.status != confirmed || parent.height+age > height
	})
}

// minable returns as many of the candidates as make a valid block at that height.
func (l ledger) minable(candidates ledger, height int) (block ledger) {
	settled := func(e *entry) bool { return e.status == confirmed || slices.Contains(block, e) }
	unavailable := func(c wallet.Coin) bool {
		return !settled(l.parent(c)) || slices.ContainsFunc(l, func(e *entry) bool { return settled(e) && e.spends(c) })
	}
	for _, e := range candidates {
		if !l.locked(e, height) && !slices.ContainsFunc(e.coins, unavailable) {
			block = append(block, e)
		}
	}
	return block
}

func (l ledger) txs() (txs []*wire.MsgTx) {
	for _, e := range l {
		txs = append(txs, e.tx)
	}
	return txs
}

func (l ledger) String() string {
	names := make([]string, len(l))
	for i, e := range l {
		names[i] = e.name
	}
	return fmt.Sprint(names)
}

// rename puts short names in the place of txids and whole transactions.
func (l ledger) rename(text string) string {
	var pairs []string
	for _, e := range l {
		pairs = append(pairs, wallet.Hex(e.tx), e.name, e.txid.String(), e.name)
	}
	return strings.NewReplacer(pairs...).Replace(text)
}
