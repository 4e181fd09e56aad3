package btcplugin

import (
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
	"github.com/etarelay/etarelay/relay"
)

func (r *rig) chain(length int) []*wire.MsgTx {
	txs := []*wire.MsgTx{r.payment()}
	for len(txs) < length {
		txs = append(txs, r.childOf(txs[len(txs)-1]))
	}
	return txs
}

func TestOwnChainTakesOneLinkAtOnce(t *testing.T) {
	eachProfile(t, FallbackHandover, func(t *testing.T, r *rig) {
		peers, txs := []*remote{r.modern(outbound), r.modern(outbound), r.modern(outbound)}, r.chain(5)
		r.send(txs...)
		for _, tx := range txs {
			r.requireState(tx, etajson.Private, "")
			for _, peer := range peers {
				require.Equal(t, peer.copies(txs[0]), peer.copies(tx))
			}
		}
		for _, tx := range txs {
			r.arrive(tx)
		}
		pass(time.Minute)
		r.requireEmpty()
		require.Zero(t, r.Info().Counters.Timeouts)
	})
}

func TestChildThatWasLostGoesOnItsOwn(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peer, txs := r.modern(outbound), r.chain(3)
		r.send(txs...)
		r.arrive(txs[0])
		pass(2 * trickle)
		require.Equal(t, 2, peer.copies(txs[1]))
		require.Zero(t, r.flooded(txs[1]))
		r.requireState(txs[1], etajson.Private, "")
	})
}

func TestSourceAtTheRimDoesNotFloodItsChildrenAlone(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		r.modern(outbound)
		txs, tree := r.chain(3), r.modern(inbound)
		r.send(txs...)
		tree.say(spread(txs[0]), brief(relay.End, txs[0]))
		require.Equal(t, []int{1, 0}, []int{r.flooded(txs[0]), r.flooded(txs[1])})
		tree.say(child(txs[1]))
		require.Equal(t, []int{1, 0}, []int{r.flooded(txs[1]), r.flooded(txs[2])}, "one that a peer brings is like any other")
	})
}

func TestRelayFloodsChildrenAfterTheirParent(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peer, txs := r.modern(inbound), r.chain(3)
		peer.say(spread(txs[0]), child(txs[1]))
		require.Zero(t, r.mempool.Count())
		peer.say(brief(relay.End, txs[0]))
		require.Equal(t, 2, r.mempool.Count())
		peer.say(child(txs[2]))
		require.Equal(t, 1, r.flooded(txs[2]), "a late child still finds the trail")
	})
}

func TestChildCannotProbeForItsParent(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		next, txs, bait := r.modern(outbound), r.chain(2), r.payment()
		r.send(txs[0])
		before, prober := len(next.all()), r.modern(inbound)
		prober.say(child(txs[1]), spread(txs[1]))
		require.Len(t, next.all(), before)

		// Nor with a second parent that the prober did send, and a script that fails
		// only where the first is known.
		both := r.merge(wallet.Payment{}, wallet.Change(bait), wallet.Change(txs[0]))
		both.TxIn[1].Witness[0][10]++
		prober.say(spread(bait), child(both))
		require.Zero(t, prober.score.Load())

		// Once it has shown the parent, the child goes only where that went for it.
		prober.say(spread(txs[0]), child(txs[1]))
		require.Zero(t, next.copies(txs[1]))
	})
}

func TestChainCountsAgainstItsSender(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peer, parent := r.modern(inbound), r.payment()
		peer.say(spread(parent))
		for r.Info().Counters.OverLimit == 0 {
			parent = r.spend(wallet.Change(parent), wallet.Payment{To: make([]byte, 300_000), Fee: 400_000})
			peer.say(child(parent))
		}
		require.Equal(t, 7, r.Info().PoolSize)

		old := r.capable(inbound)
		old.say(child(parent))
		require.EqualValues(t, abuseScore, old.score.Load(), "version 1 has no such message")
	})
}
