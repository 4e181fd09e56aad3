package btcplugin

import (
	"testing"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
	"github.com/etarelay/etarelay/relay"
)

// invs returns the txids of each inv that the peer has been sent.
func (far *remote) invs() (lists [][]chainhash.Hash) {
	for _, msg := range far.all() {
		if msg, ok := msg.(*wire.MsgInv); ok {
			var txids []chainhash.Hash
			for _, item := range msg.InvList {
				txids = append(txids, item.Hash)
			}
			lists = append(lists, txids)
		}
	}
	return lists
}

func TestRimGathersItsInvsForAQuarterOfTheTrickle(t *testing.T) {
	withRig(t, Options{Nodes: 1000}, func(t *testing.T, r *rig) {
		const step = 100 * time.Millisecond
		sender, clock := r.modern(inbound), r.stock()
		push := func(tx *wire.MsgTx) {
			sender.say(etawire.RelayFrame(relay.Message{Kind: relay.End, Step: 9, Full: true}, wallet.Raw(tx)))
			require.Equal(t, 1, r.flooded(tx))
		}
		for push(r.payment()); len(clock.invs()) == 0; {
			pass(step)
		}
		began := time.Now()

		listener, knowing, picky, coin := r.stock(), r.stock(), r.stock(), r.coin()
		picky.feeFilter.Store(1e9)
		first, second := r.payment(), r.payment()
		for _, tx := range []*wire.MsgTx{first, r.spend(coin, replaceable), second} {
			push(tx)
			pass(step)
		}
		knowing.Inv(inv(first.TxHash()))
		r.arrive(r.spend(coin, bumped))
		pass(trickle/4 - step - time.Since(began))
		require.Empty(t, listener.invs())

		pass(step)
		require.Equal(t, [][]chainhash.Hash{{first.TxHash(), second.TxHash()}}, listener.invs())
		require.Equal(t, [][]chainhash.Hash{{second.TxHash()}}, knowing.invs())
		require.Empty(t, picky.invs())
		require.False(t, listener.Announces(first.TxHash()), "the link's own trickle must not repeat it")
	})
}
