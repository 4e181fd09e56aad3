package btcplugin

import (
	"testing"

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

func TestRimAnnouncesInOneInvWithinAQuarterOfTheTrickle(t *testing.T) {
	withRig(t, Options{Nodes: 1000}, func(t *testing.T, r *rig) {
		sender, listener, knowing, picky, coin := r.modern(inbound), r.stock(), r.stock(), r.stock(), r.coin()
		picky.feeFilter.Store(1e9)
		first, second, replaced := r.payment(), r.payment(), r.spend(coin, wallet.Payment{Replaceable: true})
		for _, tx := range []*wire.MsgTx{first, replaced, second} {
			sender.say(etawire.RelayFrame(relay.Message{Kind: relay.End, Step: 9, Full: true}, wallet.Raw(tx)))
			require.Equal(t, 1, r.flooded(tx))
		}
		knowing.Inv(inv(first.TxHash()))
		r.arrive(r.spend(coin, bumped))
		require.Empty(t, listener.invs())

		pass(trickle / 4)
		require.Equal(t, [][]chainhash.Hash{{first.TxHash(), second.TxHash()}}, listener.invs())
		require.Equal(t, [][]chainhash.Hash{{second.TxHash()}}, knowing.invs())
		require.Empty(t, picky.invs())
		require.False(t, listener.Announces(first.TxHash()), "the link's own trickle must not repeat it")
	})
}
