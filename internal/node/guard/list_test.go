package guard

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

const day = 24 * time.Hour

var (
	start = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	eight = []int{1, 2, 3, 4, 5, 6, 7, 8}
)

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func peersOf(l List[int]) (peers []int) {
	for _, g := range l {
		peers = append(peers, g.Peer)
	}
	return peers
}

func without(peers []int, gone ...int) []int {
	return slices.DeleteFunc(slices.Clone(peers), func(p int) bool { return slices.Contains(gone, p) })
}

func TestFirstGuardIsDrawnEvenly(t *testing.T) {
	rng, firsts := seeded(1), map[int]int{}
	for range 4000 {
		l := List[int]{}.Update(start, 0, eight, rng)
		require.Len(t, l, Wanted)
		require.WithinRange(t, l[0].Expires, start.Add(Lifetime), start.Add(2*Lifetime))
		firsts[l[0].Peer]++
	}
	for _, peer := range eight {
		require.InDelta(t, 500, firsts[peer], 90)
	}
}

func TestAbsentGuardKeepsItsPlaceForAWhile(t *testing.T) {
	rng := seeded(2)
	l := List[int]{}.Update(start, 0, eight, rng)
	first, others := l[0].Peer, without(eight, l[0].Peer)
	for range 2 {
		l = l.Update(start, MaxAbsence-day, others, rng)
		require.Len(t, l, Wanted+1, "a stand-in joins")
		l = l.Update(start, day, eight, rng)
		require.EqualValues(t, 1, l.Rank(first))
	}
	require.Zero(t, l.Update(start, MaxAbsence, others, rng).Rank(first))
}

func TestOwnOutageChangesNothing(t *testing.T) {
	l := List[int]{}.Update(start, 0, eight, seeded(3))
	require.Equal(t, l, l.Update(start.Add(30*day), 30*day, nil, seeded(3)))
}

func TestCuttingLinksTriesAtMostMaxPeers(t *testing.T) {
	rng, tried := seeded(4), map[int]bool{}
	var l List[int]
	for i := range 100 {
		l = l.Update(start, time.Minute, []int{2 * i, 2*i + 1}, rng)
		for _, g := range l {
			tried[g.Peer] = true
		}
	}
	require.Len(t, tried, Max)
}

func TestGuardsLeaveOnlyWithCauseAndNeverChangeOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng, now := seeded(rapid.Uint64().Draw(t, "seed")), start
		var l List[int]
		for range 50 {
			elapsed := time.Duration(rapid.IntRange(0, 10).Draw(t, "days")) * day
			outbound := rapid.SliceOfNDistinct(rapid.IntRange(0, 11), 1, 8, rapid.ID).Draw(t, "outbound")
			now = now.Add(elapsed)
			var stay []int
			for _, g := range l {
				if now.Before(g.Expires) && (slices.Contains(outbound, g.Peer) || g.Absence+elapsed < MaxAbsence) {
					stay = append(stay, g.Peer)
				}
			}
			l = l.Expire(now).Update(now, elapsed, outbound, rng)
			peers := peersOf(l)
			require.LessOrEqual(t, len(l), Max)
			require.True(t, slices.Equal(stay, peers[:len(stay)]))
			require.Subset(t, outbound, peers[len(stay):])
			for i, g := range l {
				require.EqualValues(t, i+1, l.Rank(g.Peer))
				require.True(t, g.Expires.After(now))
			}
		}
	})
}
