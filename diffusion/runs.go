package diffusion

import (
	"bytes"
	"maps"
	"slices"

	"github.com/etarelay/etarelay/relay"
)

// runTable holds the runs by transaction. A node mostly has one at a time, which
// stays out of the map: that saves a simulation a good part of its cache misses.
type runTable struct {
	one  *run
	rest map[relay.TxID]*run

	// spare is a run that has ended, kept for its memory.
	spare *run
}

func (t *runTable) get(tx relay.TxID) *run {
	if t.one != nil && t.one.tx == tx {
		return t.one
	}
	return t.rest[tx]
}

func (t *runTable) add(r *run) {
	switch {
	case t.one == nil:
		t.one = r
	case t.rest == nil:
		t.rest = map[relay.TxID]*run{r.tx: r}
	default:
		t.rest[r.tx] = r
	}
}

func (t *runTable) remove(tx relay.TxID) {
	if t.one != nil && t.one.tx == tx {
		t.one, t.spare = nil, t.one
	} else {
		delete(t.rest, tx)
	}
}

func (t *runTable) size() int {
	if t.one != nil {
		return len(t.rest) + 1
	}
	return len(t.rest)
}

// inOrder avoids the map's random order, so that a seed fixes the outcome.
func (t *runTable) inOrder() []*run {
	if t.size() == 0 {
		return nil
	}
	all := slices.Collect(maps.Values(t.rest))
	if t.one != nil {
		all = append(all, t.one)
	}
	slices.SortFunc(all, func(a, b *run) int { return bytes.Compare(a.tx[:], b.tx[:]) })
	return all
}
