package wave

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTreeGrowsToItsSize(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, tree := range []Tree{
		{Eta: 1, Width: 1, Size: 10}, {Eta: 2, Width: 1, Size: 77}, {Eta: 3, Width: 1, Size: 20},
		{Eta: 3, Width: 2, Size: 80}, {Eta: 3, Width: 2, Size: 2475}, {Eta: 5, Width: 1, Size: 1000},
	} {
		const trials = 200
		total := 0
		for range trials {
			for level, nodes := 1, tree.Eta+1; nodes > 0; level++ {
				total += nodes
				next := 0
				for range nodes {
					next += tree.Branches(level, rng)
				}
				nodes = next
			}
		}
		require.InEpsilon(t, tree.Size, float64(total)/trials, 0.02, "%+v", tree)
	}
}

func TestBelowRoundsToWholeLevels(t *testing.T) {
	// Levels of 4, 12 and 36 nodes.
	require.Equal(t, 1, Tree{Eta: 3, Width: 1, Size: 30}.Below(1))
	require.Equal(t, 2, Tree{Eta: 3, Width: 1, Size: 40}.Below(1))
	require.Equal(t, 0, Tree{Eta: 3, Width: 1, Size: 40}.Below(200))
	require.Equal(t, MaxLevel-1, Tree{Eta: 1, Width: 1, Size: 1e9}.Below(1))
}

func TestMorePlacesThanNodesMakeNoMoreNodesWait(t *testing.T) {
	// Levels of 4, 24 and 144 nodes.
	for _, times := range []float64{0.65, 2, 100} {
		tree := Sized(3, 2, times, 1000, 0.9)
		require.True(t, tree.Inner(2))
		require.False(t, tree.Inner(3))
	}
}

func TestInASmallNetworkTheFloodGetsNoHelp(t *testing.T) {
	small, large := Sized(3, 2, 1.25, 20, 0.9), Sized(3, 2, 1.25, 1000, 0.9)
	require.False(t, small.Prompt())
	require.Equal(t, 1.0, small.Lag(1))
	require.True(t, large.Prompt())
	require.InDelta(t, 0.31, large.Lag(1), 0.01)
	require.Equal(t, large.Lag(1), large.Lag(5), "more links must not shorten a time-out")
	require.Equal(t, 1.0, large.Lag(0))
}

func TestLargeTransactionsGetASmallTreeThatStillHasARim(t *testing.T) {
	require.Equal(t, []float64{1, 1, 0.5, 0.2, 0.2}, []float64{Share(0), Share(500), Share(1000), Share(2500), Share(400_000)})
	full, least := Sized(3, 2, 1.25, 1000, 0.9), Sized(3, 2, 1.25*Share(400_000), 1000, 0.9)
	for level := 1; level < 5; level++ {
		require.Equal(t, full.Inner(level), least.Inner(level), "the centre stays as well hidden")
	}
	require.Positive(t, least.Below(2))
	require.Greater(t, least.Lag(1), full.Lag(1), "the flood comes back later")
}
