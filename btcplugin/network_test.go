package btcplugin

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestStuffedAddressesMoveNSlowly(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		require.Equal(t, 2, r.Info().N)
		r.addresses.Store(1e7)
		pass(doublingTime)
		require.InDelta(t, 2000, r.Info().N, 10)
		pass(10 * doublingTime)
		require.Equal(t, maxObservedNodes, r.Info().N)
	})
}

func TestFlagsOverrideTheModel(t *testing.T) {
	withRig(t, Options{Nodes: 5000, Degree: 4, Depth: 9}, func(t *testing.T, r *rig) {
		r.capable(outbound)
		pass(time.Minute)
		info := r.Info()
		require.Equal(t, []int{5000, 4, 9}, []int{info.N, info.K, info.D})
	})
}

func TestLatencyFallsAtOnceAndRisesSlowly(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peer := r.capable(outbound)
		for _, c := range [][2]time.Duration{{400, 200}, {80, 40}, {400, 80}} {
			peer.roundTrip.Store(int64(c[0] * time.Millisecond))
			pass(2 * time.Second)
			require.Equal(t, c[1]*time.Millisecond, peer.info.Latency)
		}
	})
}

func TestWarningsFollowThePeers(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		warnings := r.warned
		require.Contains(t, warnings(), "no capable outbound peer")
		caller := r.capable(inbound)
		require.Contains(t, warnings(), "no outbound peer")
		r.capable(outbound)
		require.Empty(t, warnings())
		caller.leave()
		require.Contains(t, warnings(), "no inbound peer")
		r.stock()
		require.Contains(t, warnings(), "only 1 of 2 outbound peers")
	})
}
