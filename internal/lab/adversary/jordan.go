package adversary

import (
	"math/bits"
	"slices"

	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
)

// JordanCentre returns the holder whose greatest distance to another holder is
// least, along links between holders. Ties go to the least total distance. With
// more than 64 holders it measures to 64 of them.
func JordanCentre(w *world.World, holders []graph.Node) graph.Node {
	// Sorting drops the order of arrival, which a snapshot does not show.
	holders = slices.Sorted(slices.Values(holders))
	neighbours := make([][]int, len(holders))
	for i, v := range holders {
		for _, a := range w.ArcsOf(v) {
			if j, held := slices.BinarySearch(holders, a.To); held {
				neighbours[i] = append(neighbours[i], j)
			}
		}
	}

	// One breadth-first search from all witnesses at once, each in its own bit.
	witnesses := min(len(holders), 64)
	reached := make([]uint64, len(holders))
	for bit := range witnesses {
		reached[bit*len(holders)/witnesses] = 1 << bit
	}
	total := make([]int, len(holders))
	for {
		best, next := 0, slices.Clone(reached)
		for i, mask := range reached {
			total[i] += witnesses - bits.OnesCount64(mask)
			if more := bits.OnesCount64(mask) - bits.OnesCount64(reached[best]); more > 0 || more == 0 && total[i] < total[best] {
				best = i
			}
			for _, j := range neighbours[i] {
				next[i] |= reached[j]
			}
		}
		if bits.OnesCount64(reached[best]) == witnesses || slices.Equal(next, reached) {
			return holders[best]
		}
		reached = next
	}
}
