package btcplugin

import (
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
	"github.com/etarelay/etarelay/relay"
)

var privateProfiles = []etajson.Profile{etajson.Eta, etajson.EtaPaper, etajson.DandelionPP}

func eachProfile(t *testing.T, fallback Fallback, test func(*testing.T, *rig)) {
	for _, profile := range privateProfiles {
		t.Run(string(profile), func(t *testing.T) { withRig(t, Options{Profile: profile, Fallback: fallback}, test) })
	}
}

func TestLifeOfAPayment(t *testing.T) {
	eachProfile(t, FallbackFlood, func(t *testing.T, r *rig) {
		peer, tx := r.capable(outbound), r.payment()
		r.send(tx)
		require.Equal(t, 1, peer.copies(tx))
		require.Zero(t, r.mempool.Count())
		require.EqualValues(t, 1, r.requireState(tx, etajson.Private, "").Attempts)

		r.arrive(tx)
		pass(time.Hour)
		require.EqualValues(t, 3600, r.requireState(tx, etajson.Public, "").Age)
		require.Equal(t, 1, peer.copies(tx))
		require.Zero(t, r.flooded(tx))
		require.Zero(t, r.Info().PoolSize+r.engine.Pending())

		r.mine(tx)
		r.requireState(tx, etajson.Confirmed, "")
		require.Empty(t, r.List(false))
		require.Empty(t, r.records())
	})
}

func TestFallbackFloodsAfterThirtySeconds(t *testing.T) {
	eachProfile(t, FallbackFlood, func(t *testing.T, r *rig) {
		peer, tx := r.stock(), r.payment()
		r.send(tx)
		pass(relay.StrandedWait - time.Second)
		r.requireState(tx, etajson.Waiting, reasonNoPeer)
		require.Zero(t, r.flooded(tx)+peer.copies(tx))

		pass(2 * time.Second)
		require.Equal(t, 1, r.flooded(tx))
		r.requireState(tx, etajson.Public, "")
		require.EqualValues(t, 1, r.Info().Counters.Fallbacks)
	})
}

func TestWaitsForACapablePeer(t *testing.T) {
	waits := func(t *testing.T, r *rig) {
		tx := r.payment()
		r.send(tx)
		pass(time.Hour + time.Second)
		require.Zero(t, r.requireState(tx, etajson.Waiting, reasonNoPeer).Attempts)
		require.Zero(t, r.mempool.Count())
		peer := r.capable(outbound)
		pass(time.Second)
		require.Equal(t, 1, peer.copies(tx))
	}
	t.Run("with nobody to flood to", func(t *testing.T) { eachProfile(t, FallbackFlood, waits) })
	t.Run("under hold", func(t *testing.T) {
		eachProfile(t, FallbackHold, func(t *testing.T, r *rig) {
			r.dial(inbound, 0)
			waits(t, r)
		})
	})
}

func TestBlackHoleEndsInAFlood(t *testing.T) {
	eachProfile(t, FallbackHold, func(t *testing.T, r *rig) {
		r.capable(outbound)
		tx := r.payment()
		r.send(tx)
		pass(time.Hour)
		require.Equal(t, 1, r.flooded(tx))
		require.Positive(t, r.Info().Counters.OwnTimeouts)
		require.Zero(t, r.Info().Counters.Fallbacks)
	})
}

func TestRepeatsGoOneHopAtDoublingGaps(t *testing.T) {
	eachProfile(t, FallbackFlood, func(t *testing.T, r *rig) {
		r.capable(outbound)
		tx := r.payment()
		r.send(tx)
		r.restart()

		peer := r.capable(outbound)
		pass(2 * time.Second)
		for sent, gap := 1, 25*time.Second; sent <= 4; sent, gap = sent+1, 2*gap {
			pass(gap / 2)
			require.Equal(t, sent, peer.copies(tx))
			pass(gap / 2)
		}
		r.requireState(tx, etajson.Private, reasonNoFlood)
		require.Zero(t, r.flooded(tx), "the network may have it, and a late flood would name the source")

		r.arrive(tx)
		sent := peer.copies(tx)
		pass(2 * time.Hour)
		require.Equal(t, sent, peer.copies(tx))
	})
}

func TestResumedPaymentPrefersAnOutboundPeer(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		tx := r.payment()
		r.send(tx)
		r.restart()
		caller := r.capable(inbound)
		pass(startGrace - time.Second)
		r.requireState(tx, etajson.Waiting, reasonStarting)
		require.Zero(t, caller.copies(tx))
		pass(2 * time.Second)
		require.Equal(t, 1, caller.copies(tx))
	})
}

func TestChildWaitsForItsParentsFlood(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peer, parent := r.capable(outbound), r.payment()
		child := r.childOf(parent)
		r.send(parent, child)
		r.requireState(child, etajson.Waiting, reasonParent)

		r.arrive(parent)
		pass(trickle / 2)
		r.requireState(child, etajson.Waiting, reasonSettling)
		require.Zero(t, peer.copies(child))
		pass(trickle / 2)
		require.Equal(t, 1, peer.copies(child))
	})
}

func TestChildOfAParentFromBeforeTheRestart(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		parent := r.payment()
		r.send(parent)
		r.arrive(parent)
		r.restart()
		peer, child := r.capable(outbound), r.childOf(parent)
		r.send(child)
		r.requireState(child, etajson.Waiting, reasonOldParent)
		r.mine(parent)
		pass(2 * time.Second)
		require.Equal(t, 1, peer.copies(child))
		require.Zero(t, peer.copies(parent))
	})
}

func TestUnsyncedNodeWaits(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		r.unsynced.Store(true)
		peer, tx := r.capable(outbound), r.payment()
		r.send(tx)
		pass(time.Minute)
		r.requireState(tx, etajson.Waiting, reasonUnsynced)
		require.Zero(t, peer.copies(tx))
		r.unsynced.Store(false)
		pass(2 * time.Second)
		require.Equal(t, 1, peer.copies(tx))
	})
}

func TestPaymentWithAVanishedParentEndsAsInvalid(t *testing.T) {
	withRig(t, Options{}, func(_ *testing.T, r *rig) {
		income := r.payment()
		r.arrive(income)
		tx := r.childOf(income)
		r.send(tx)
		r.restart()
		r.capable(outbound)
		pass(time.Minute)
		r.requireState(tx, etajson.Waiting, "orphan transaction")

		r.Stop()
		pass(giveUpAge)
		r.boot()
		pass(time.Minute)
		r.requireState(tx, etajson.Invalid, "orphan transaction")
	})
}

func TestBacklogStaysWithinARelaysShare(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peer := r.capable(outbound)
		var txs []*wire.MsgTx
		for range 30 {
			txs = append(txs, r.spend(r.coin(), wallet.Payment{To: make([]byte, 90_000), Fee: 100_000}))
		}
		r.send(txs...)
		r.requireState(txs[len(txs)-1], etajson.Waiting, reasonBacklog)
		for _, tx := range txs {
			require.Equal(t, 1, peer.copies(tx))
			require.Less(t, r.pool.Size().Bytes, pool.PeerShare.Bytes/2)
			r.arrive(tx)
			pass(trickle / 10)
		}
	})
}
