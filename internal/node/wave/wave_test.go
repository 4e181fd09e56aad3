package wave

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTreeGrowsToItsSize(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, tree := range []Tree{{1, 10}, {2, 77}, {3, 20}, {3, 2475}, {5, 1000}} {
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
	require.Equal(t, 1, Tree{3, 30}.Below(1))
	require.Equal(t, 2, Tree{3, 40}.Below(1))
	require.Equal(t, 0, Tree{3, 40}.Below(200))
	require.Equal(t, MaxLevel-1, Tree{1, 1e9}.Below(1))
}
