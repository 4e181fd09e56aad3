package guard

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// arrive lets the peers answer one by one, a minute apart.
func arrive(seed uint64, l List[int], peers []int) (*Draw[int], List[int]) {
	d, rng := NewDraw(l), seeded(seed)
	l = l.Expire(start)
	for i := range peers {
		l = d.Update(l, start.Add(time.Duration(i)*time.Minute), time.Minute, peers[:i+1], rng)
	}
	return d, l
}

func TestOrderOfAnswersDecidesNothing(t *testing.T) {
	const starts = 4000
	later := start.Add(Lifetime)
	for name, c := range map[string]struct {
		earlier List[int]
		kept    int
	}{
		"a first start":           {},
		"all guards have expired": {earlier: List[int]{{Peer: 1, Expires: start}, {Peer: 20, Expires: start}}},
		"all guards are away":     {earlier: List[int]{{Peer: 20, Expires: later}, {Peer: 21, Expires: later}}, kept: 2},
	} {
		var places [Wanted][9]int
		for seed := range uint64(starts) {
			_, l := arrive(seed, c.earlier, eight)
			require.Len(t, l, c.kept+Wanted, name)
			for i, g := range l {
				if i < c.kept {
					require.True(t, g.Same(c.earlier[i]), name)
				} else {
					places[i-c.kept][g.Peer]++
				}
			}
		}
		for place := range places {
			for _, peer := range eight {
				require.InDelta(t, starts/8, places[place][peer], 90, "%s: peer %d in place %d", name, peer, place+1)
			}
		}
	}
}

func TestNoChanceByTakingAnothersSlotOrComingAfterTheDraw(t *testing.T) {
	for seed := range uint64(50) {
		d, l := arrive(seed, nil, eight)
		drawn, rng := peersOf(l), seeded(seed)
		for spy := 100; spy < 200; spy++ {
			outbound := append(without(eight, without(eight, drawn...)[0]), spy)
			l = d.Update(l, start.Add(DrawTime/2), 0, outbound, rng)
		}
		l = d.Update(l, start.Add(DrawTime), 0, append([]int{9, 10, 11, 12}, eight...), rng)
		require.Equal(t, drawn, peersOf(l))
	}
}
