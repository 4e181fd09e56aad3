package core

import (
	"errors"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"
)

var (
	errKnown  = errors.New("it is known")
	errOrphan = errors.New("it spends an unknown output")
	errCheap  = errors.New("it pays too little")
)

type entry struct {
	tx         *wire.MsgTx
	txid       chainhash.Hash
	fee, vsize int64

	// seq counts from 1. rank is the fee rate at which it is announced, which is never
	// above a parent's.
	seq  int
	rank int64
}

func (e *entry) feeRate() int64 { return e.fee * 1000 / e.vsize }

// pool is a mempool in which a higher fee replaces any conflict.
type pool struct {
	cfg      Config
	entries  map[chainhash.Hash]*entry
	spenders map[wire.OutPoint]*entry
	added    int

	// refused lasts until the next block. confirmed is only what was confirmed since the start.
	refused   map[chainhash.Hash]error
	confirmed map[chainhash.Hash]bool
	lastBlock map[chainhash.Hash]*wire.MsgTx
}

func newPool(cfg Config) pool {
	return pool{
		cfg: cfg, entries: map[chainhash.Hash]*entry{}, spenders: map[wire.OutPoint]*entry{},
		refused: map[chainhash.Hash]error{}, confirmed: map[chainhash.Hash]bool{},
	}
}

func (p *pool) knows(txid chainhash.Hash) bool { return p.entries[txid] != nil || p.confirmed[txid] }

// add takes all of txs, parents first, if together they pay enough.
func (p *pool) add(txs ...*wire.MsgTx) (added []*entry, err error) {
	var all entry
	fresh, evicted := map[chainhash.Hash]*entry{}, map[*entry]bool{}
	for _, tx := range txs {
		e, err := p.price(tx, fresh)
		if err != nil {
			return nil, err
		}
		for _, in := range tx.TxIn {
			p.withDescendants(p.spenders[in.PreviousOutPoint], evicted)
		}
		added, fresh[e.txid] = append(added, e), e
		all.fee, all.vsize = all.fee+e.fee, all.vsize+e.vsize
	}
	due := p.cfg.FeeFilter * all.vsize / 1000
	for e := range evicted {
		due += e.fee
	}
	if all.fee < due {
		p.refused[added[0].txid] = errCheap
		return nil, errCheap
	}
	for e := range evicted {
		p.remove(e)
	}
	for _, e := range added {
		p.added++
		p.entries[e.txid], e.seq, e.rank = e, p.added, all.feeRate()
		for _, in := range e.tx.TxIn {
			p.spenders[in.PreviousOutPoint] = e
			if parent := p.entries[in.PreviousOutPoint.Hash]; parent != nil {
				e.rank = min(e.rank, parent.rank)
			}
		}
	}
	return added, nil
}

func (p *pool) price(tx *wire.MsgTx, fresh map[chainhash.Hash]*entry) (*entry, error) {
	e := &entry{tx: tx, txid: tx.TxHash(), vsize: mempool.GetTxVirtualSize(btcutil.NewTx(tx))}
	if p.knows(e.txid) {
		return nil, errKnown
	}
	for _, in := range tx.TxIn {
		spent := in.PreviousOutPoint
		value, found := p.cfg.Coin(spent)
		for _, parent := range []*entry{p.entries[spent.Hash], fresh[spent.Hash]} {
			if parent != nil && int(spent.Index) < len(parent.tx.TxOut) {
				value, found = parent.tx.TxOut[spent.Index].Value, true
			}
		}
		if !found {
			return nil, errOrphan
		}
		e.fee += value
	}
	for _, out := range tx.TxOut {
		e.fee -= out.Value
	}
	return e, nil
}

func (p *pool) withDescendants(e *entry, set map[*entry]bool) {
	if e == nil || set[e] {
		return
	}
	set[e] = true
	for i := range e.tx.TxOut {
		p.withDescendants(p.spenders[wire.OutPoint{Hash: e.txid, Index: uint32(i)}], set)
	}
}

func (p *pool) remove(e *entry) {
	delete(p.entries, e.txid)
	for _, in := range e.tx.TxIn {
		delete(p.spenders, in.PreviousOutPoint)
	}
}

func (p *pool) confirm(block *wire.MsgBlock) {
	clear(p.refused)
	p.lastBlock = map[chainhash.Hash]*wire.MsgTx{}
	for _, tx := range block.Transactions {
		txid, conflicts := tx.TxHash(), map[*entry]bool{}
		p.confirmed[txid], p.lastBlock[txid] = true, tx
		if e := p.entries[txid]; e != nil {
			p.remove(e)
		}
		for _, in := range tx.TxIn {
			p.withDescendants(p.spenders[in.PreviousOutPoint], conflicts)
		}
		for e := range conflicts {
			p.remove(e)
		}
	}
}
