package btcplugin

import (
	"slices"
	"testing"
	"time"

	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
	"github.com/etarelay/etarelay/relay"
)

func TestRelayedTransactionIsFreed(t *testing.T) {
	eachProfile(t, FallbackFlood, func(t *testing.T, r *rig) {
		r.capable(outbound)
		peer, abandoned := r.capable(inbound), r.payment()
		peer.say(spread(abandoned))
		pass(time.Hour)
		require.Equal(t, 1, r.flooded(abandoned))
		require.Zero(t, r.Info().PoolSize+r.Info().PoolBytes+r.engine.Pending())
		require.Empty(t, r.records())
	})
}

func TestBareWtxidGetsNoReaction(t *testing.T) {
	eachProfile(t, FallbackFlood, func(t *testing.T, r *rig) {
		next, tx := r.capable(outbound), r.payment()
		r.send(tx)
		prober := r.capable(inbound)
		before := len(next.all()) + len(prober.all())
		prober.say(brief(relay.Spread, tx), brief(relay.Token, tx), brief(relay.End, tx))
		require.Equal(t, before, len(next.all())+len(prober.all()))
		require.Zero(t, r.flooded(tx))
		require.Zero(t, prober.score.Load())
	})
}

func TestSourceTakesAReplacementLikeAnyHolder(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		next, coin := r.capable(outbound), r.coin()
		own, rival := r.spend(coin, wallet.Payment{Replaceable: true}), r.spend(coin, wallet.Payment{Fee: 5000})
		r.send(own)
		r.capable(inbound).say(spread(rival), brief(relay.Spread, rival))
		require.Equal(t, 1, next.copies(rival))
		r.requireState(own, etajson.Private, reasonNoFlood)
		pass(time.Hour)
		require.Equal(t, 1, r.mempool.Count(), "one of the two is delivered")
	})
}

func TestWhatCountsAsAbuse(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		overspent, twice := r.payment(), r.payment()
		overspent.TxOut[0].Value = 1e12
		twice.AddTxIn(twice.TxIn[0])
		spending := func(script ...byte) *wire.MsgTx {
			parent := r.spend(r.coin(), wallet.Payment{To: script})
			r.mine(parent)
			tx := r.spend(wallet.Output(parent, 0), wallet.Payment{Amount: 1000})
			tx.TxIn[0].Witness = nil
			return tx
		}
		for name, c := range map[string]struct {
			frame *etawire.Frame
			score int64
		}{
			"outputs above inputs":       {spread(overspent), abuseScore},
			"one input twice":            {spread(twice), abuseScore},
			"a script that fails":        {spread(spending(txscript.OP_FALSE)), abuseScore},
			"a short hello":              {&etawire.Frame{Cmd: etawire.CmdHello}, abuseScore},
			"a future opcode":            {spread(spending(txscript.OP_NOP10, txscript.OP_TRUE)), 0},
			"a future witness version":   {spread(spending(txscript.OP_16, txscript.OP_DATA_2, 1, 1)), 0},
			"a parent that is not known": {spread(r.childOf(r.payment())), 0},
			"no fee":                     {spread(r.spend(r.coin(), wallet.Payment{Fee: wallet.NoFee})), 0},
		} {
			peer := r.capable(inbound)
			peer.say(c.frame)
			require.Equal(t, c.score, peer.score.Load(), name)
			require.Zero(t, r.Info().PoolSize, name)
		}
	})
}

func TestOnlyAMatchingHelloMakesAPeerCapable(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		stock, mute, other := r.stock(), r.dial(outbound, etawire.Service), r.dial(outbound, etawire.Service)
		other.say(hello(etawire.Dandelion))
		require.Zero(t, other.score.Load())
		for _, peer := range []*remote{stock, mute, other} {
			peer.say(spread(r.payment()))
			require.EqualValues(t, abuseScore, peer.score.Load())
		}
		require.Empty(t, stock.all())
		require.Zero(t, r.Info().CapablePeers+r.Info().PoolSize)

		newer := r.dial(outbound, etawire.Service)
		newer.say(etawire.HelloFrame(etawire.Hello{Version: etawire.Version + 1, Family: etawire.Diffusion}))
		require.Equal(t, 1, r.Info().CapablePeers)

		// btcd can deliver a message after the link has ended.
		mute.leave()
		mute.say(hello(etawire.Diffusion), spread(r.payment()))
		require.Zero(t, r.Info().PoolSize)
	})
}

func TestMuteOutboundPeerKeepsPaymentsFromInboundOnes(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		mute, caller, tx := r.dial(outbound, etawire.Service), r.capable(inbound), r.payment()
		pass(2 * helloWait)
		r.send(tx)
		require.Zero(t, caller.copies(tx))
		mute.say(hello(etawire.Diffusion))
		require.Equal(t, 1, mute.copies(tx), "a late hello still counts")
	})
}

func TestRateLimits(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		public := r.payment()
		r.arrive(public)
		for frame, burst := range map[*etawire.Frame]int{spread(public): txBurst, brief(relay.End, public): messageBurst} {
			hasty, before := r.capable(inbound), r.Info()
			hasty.say(slices.Repeat([]*etawire.Frame{frame}, burst)...)
			tx := r.payment()
			hasty.say(spread(tx))
			require.Equal(t, before.Counters.OverLimit+1, r.Info().Counters.OverLimit)
			r.capable(inbound).say(spread(r.payment()))
			require.Equal(t, before.PoolSize+1, r.Info().PoolSize, "another peer has its own limit")

			pass(10 * time.Millisecond)
			hasty.say(spread(tx))
			require.Equal(t, before.PoolSize+2, r.Info().PoolSize)
			require.Zero(t, hasty.score.Load())
		}
	})
}

func TestStockRelayIsHandedAnOrdinaryTransaction(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		// The first pick is among all outbound peers, so it takes a few epochs.
		stock, picky := r.stock(), r.stock()
		picky.feeFilter.Store(1e6)
		r.capable(outbound)
		for range 100 {
			tx := r.payment()
			r.send(tx)
			require.Zero(t, picky.copies(tx))
			if stock.copies(tx) > 0 {
				require.Equal(t, []wire.Message{tx}, stock.all())
				require.Zero(t, r.mempool.Count())
				return
			}
			r.mine(tx)
			pass(20 * time.Minute)
		}
		t.Fatal("the stock peer was never the relay")
	})
}
