package engine

import (
	"bytes"
	"slices"

	"github.com/etarelay/etarelay/relay"
)

// Table holds an engine's state S for each transaction. A node mostly has one at a
// time, which stays out of the map: that saves a simulation many cache misses.
type Table[S any] struct {
	oneID relay.TxID
	one   *S
	rest  map[relay.TxID]*S

	// spare is a state that has ended, kept for its memory.
	spare *S
}

// Get returns a transaction's state, or nil.
func (t *Table[S]) Get(tx relay.TxID) *S {
	if t.one != nil && t.oneID == tx {
		return t.one
	}
	return t.rest[tx]
}

// Add returns the place for a new transaction's state. It may hold an old one,
// which the caller overwrites.
func (t *Table[S]) Add(tx relay.TxID) *S {
	s := t.spare
	t.spare = nil
	if s == nil {
		s = new(S)
	}
	switch {
	case t.one == nil:
		t.oneID, t.one = tx, s
	case t.rest == nil:
		t.rest = map[relay.TxID]*S{tx: s}
	default:
		t.rest[tx] = s
	}
	return s
}

// Remove drops a transaction, if it is there.
func (t *Table[S]) Remove(tx relay.TxID) {
	if t.one != nil && t.oneID == tx {
		t.one, t.spare = nil, t.one
	} else {
		delete(t.rest, tx)
	}
}

// Len returns the number of transactions.
func (t *Table[S]) Len() int {
	if t.one != nil {
		return len(t.rest) + 1
	}
	return len(t.rest)
}

// Select returns the states that pass the test. They are in order of transaction,
// not the map's random one, so that a seed fixes the outcome.
func (t *Table[S]) Select(pass func(*S) bool) (states []*S) {
	var ids []relay.TxID
	if t.one != nil && pass(t.one) {
		ids = append(ids, t.oneID)
	}
	for id, s := range t.rest {
		if pass(s) {
			ids = append(ids, id)
		}
	}
	slices.SortFunc(ids, func(a, b relay.TxID) int { return bytes.Compare(a[:], b[:]) })
	for _, id := range ids {
		states = append(states, t.Get(id))
	}
	return states
}
