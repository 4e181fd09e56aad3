package btcplugin

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/mining"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/journal"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
)

// Limits on own transactions: pending ones, and ended ones kept for listing and
// for a reorganisation.
const (
	maxOwn      = 10_000
	maxOwnBytes = 64 << 20
	maxEnded    = 256
)

// ownTx is a transaction that this node's user submitted.
type ownTx struct {
	journal.Record
	state  etajson.State
	reason string

	// entry is set while the engine has the transaction.
	entry *pool.Entry

	// due is set while the transaction should be sent, from notBefore on.
	due       bool
	notBefore time.Time

	// resumed is set if the transaction came from the journal.
	resumed bool

	// repeat is set if the transaction had left before the attempt in hand, and
	// sent once it has left in this one.
	repeat, sent bool

	// recordedAttempts is the journal's count once recorded, if set, is closed.
	recordedAttempts uint32
	recorded         <-chan struct{}

	// echoed is set once a peer has spoken of the transaction in this attempt.
	// unheard is set if the node flooded it without that, so that perhaps no
	// other node has it.
	echoed, unheard bool

	// settle is how long a parent must have been public.
	settle time.Duration

	// publicAt is when the flood was last seen, and missed counts the blocks
	// since then that had room for the transaction.
	publicAt time.Time
	missed   int
}

func (o *ownTx) left() bool { return o.Attempts > 0 || o.Public }

func (o *ownTx) feeRate() int64 { return int64(o.Fee) * 1000 / mempool.GetTxVirtualSize(o.Tx) }

func (o *ownTx) desc() *mempool.TxDesc {
	return &mempool.TxDesc{TxDesc: mining.TxDesc{Tx: o.Tx, Added: o.Submitted, Fee: int64(o.Fee), FeePerKB: o.feeRate()}}
}

// ownSet indexes the pending own transactions, no two of which conflict.
type ownSet struct {
	byID   map[chainhash.Hash]*ownTx
	spends map[wire.OutPoint]*ownTx
	bytes  int
	ended  []*ownTx
}

func newOwnSet() ownSet {
	return ownSet{byID: map[chainhash.Hash]*ownTx{}, spends: map[wire.OutPoint]*ownTx{}}
}

func (s *ownSet) add(o *ownTx) {
	s.byID[*o.Tx.Hash()] = o
	for _, in := range o.Tx.MsgTx().TxIn {
		s.spends[in.PreviousOutPoint] = o
	}
	s.bytes += o.Tx.MsgTx().SerializeSize()
	s.ended = slices.DeleteFunc(s.ended, func(old *ownTx) bool { return old.Tx.Hash().IsEqual(o.Tx.Hash()) })
}

// retire moves a pending transaction to the ended ones.
func (s *ownSet) retire(o *ownTx) {
	delete(s.byID, *o.Tx.Hash())
	for _, in := range o.Tx.MsgTx().TxIn {
		delete(s.spends, in.PreviousOutPoint)
	}
	s.bytes -= o.Tx.MsgTx().SerializeSize()
	if len(s.ended) == maxEnded {
		s.ended = slices.Delete(s.ended, 0, 1)
	}
	s.ended = append(s.ended, o)
}

func (s *ownSet) pending(o *ownTx) bool { return s.byID[*o.Tx.Hash()] == o }

// holding returns the own transaction whose attempt e is, or nil.
func (s *ownSet) holding(e *pool.Entry) *ownTx {
	if o := s.byID[*e.Tx.Hash()]; o != nil && o.entry == e {
		return o
	}
	return nil
}

// earlierAttempts returns how often a transaction had left when it last ended.
func (s *ownSet) earlierAttempts(txid *chainhash.Hash) uint32 {
	for _, o := range s.ended {
		if o.Tx.Hash().IsEqual(txid) {
			return o.Attempts
		}
	}
	return 0
}

func bySubmission(a, b *ownTx) int { return cmp.Compare(a.Seq, b.Seq) }

func (s *ownSet) inOrder() []*ownTx { return slices.SortedFunc(maps.Values(s.byID), bySubmission) }

// spenders returns the own transactions that spend any of tx's inputs.
func (s *ownSet) spenders(tx *wire.MsgTx) []*ownTx {
	var found []*ownTx
	for _, in := range tx.TxIn {
		if o := s.spends[in.PreviousOutPoint]; o != nil && !slices.Contains(found, o) {
			found = append(found, o)
		}
	}
	return found
}

// touches reports whether tx spends from, repeats or conflicts with an own
// transaction.
func (s *ownSet) touches(tx *wire.MsgTx) bool {
	return slices.ContainsFunc(tx.TxIn, func(in *wire.TxIn) bool {
		return s.spends[in.PreviousOutPoint] != nil || s.byID[in.PreviousOutPoint.Hash] != nil
	})
}

// descendants returns the own transactions that depend on the given one.
func (s *ownSet) descendants(root *ownTx) []*ownTx {
	family, seen := []*ownTx{root}, map[*ownTx]bool{}
	for i := 0; i < len(family); i++ {
		for index := range family[i].Tx.MsgTx().TxOut {
			if child := s.spends[wire.OutPoint{Hash: *family[i].Tx.Hash(), Index: uint32(index)}]; child != nil && !seen[child] {
				family, seen[child] = append(family, child), true
			}
		}
	}
	return family[1:]
}
