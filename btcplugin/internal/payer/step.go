package payer

import (
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/own"
)

// maxAncestors bounds what is offered with a transaction. Bitcoin Core takes no longer chain.
const maxAncestors = 24

// Order asks the host to send a payment, or to stop. Its op is one of Launch, Follow,
// Withdraw, Widen, Ask and Flood.
type Order struct {
	Op own.Op
	*mempool.TxDesc

	// Ancestors are unconfirmed, parents first. A flood has all that the mempool lacks.
	Ancestors []*mempool.TxDesc

	// Repeat is set if peers that have heard of it are to hear of it again.
	Repeat bool

	// Gone is set if a withdrawn payment is not on its way to the network.
	Gone bool
}

// Step moves the payments on, and returns once the journal allows the orders to be
// carried out. Without tick it starts only those that were just submitted.
func (y *Payer) Step(world own.World, tick bool) []Order {
	orders, stored := y.step(world, tick)
	for _, done := range stored {
		<-done
	}
	return orders
}

func (y *Payer) step(world own.World, tick bool) (orders []Order, stored []<-chan struct{}) {
	y.mu.Lock()
	defer y.mu.Unlock()
	if y.closed {
		return nil, nil
	}
	m := y.machine
	if y.apart && len(world.Links) > 0 {
		y.apart = false
		clear(y.views)
	}
	world.TorWorks = y.cfg.Tor != nil && y.torProblem() == nil
	m.Observe(world)
	y.drain()
	y.judge()
	started := m.Start()
	if tick {
		y.review()
		m.Tick()
		y.store.probe()
	}
	y.record()
	for _, p := range started {
		// The journal counted an attempt ahead. A backlog will soon make that true.
		if p.Stage() != own.Ended && p.Delay() != own.Backlog {
			y.store.save(p.Record)
		}
	}

	for _, a := range y.outgoing {
		switch p := a.Payment; {
		case a.Op == own.Withdraw:
			state, _ := p.Status()
			gone := p.Stage() == own.Queued || p.Stage() == own.Shelved || p.Stage() == own.Ended && state != etajson.Confirmed
			orders = append(orders, Order{Op: a.Op, TxDesc: p.Desc(), Gone: gone})
		case p.Stage() == own.Ended:
		case a.Op == own.Dial:
			y.dial(p)
		default:
			order := Order{Op: a.Op, TxDesc: p.Desc(), Ancestors: y.ancestors(p), Repeat: a.Repeat}
			if a.Op == own.Flood {
				order.Ancestors = y.withLineage(order.Ancestors, p)
			}
			if orders = append(orders, order); y.store.flushed(p.Seq) != nil {
				stored = append(stored, y.store.flushed(p.Seq))
			}
		}
	}
	y.outgoing = nil
	return orders, stored
}

// dial starts a round once the journal says that the payment has left.
func (y *Payer) dial(p *own.Payment) {
	var txs []*wire.MsgTx
	for _, desc := range append(y.ancestors(p), p.Desc()) {
		txs = append(txs, desc.Tx.MsgTx())
	}
	y.Post(Event{Kind: Told, Txid: p.ID(), Text: y.cfg.TorProxy, How: etajson.WayTor})
	y.AfterWrites(func() { y.cfg.Tor.Send(txs) })
}

// AfterWrites runs a job once the journal has all earlier changes, and before any later one.
func (y *Payer) AfterWrites(job func()) { y.store.disk.Do(job) }

func (y *Payer) ancestors(p *own.Payment) []*mempool.TxDesc {
	return Ancestors(p.Tx.MsgTx(), func(txid *chainhash.Hash) *mempool.TxDesc {
		if parent := y.machine.Get(*txid); parent != nil {
			return parent.Desc()
		}
		return y.cfg.Public(txid)
	})
}

// withLineage returns the public ones of some ancestors, and then all that the mempool lacks.
func (y *Payer) withLineage(ancestors []*mempool.TxDesc, p *own.Payment) []*mempool.TxDesc {
	ancestors = slices.DeleteFunc(ancestors, func(desc *mempool.TxDesc) bool { return y.cfg.Public(desc.Tx.Hash()) == nil })
	return append(ancestors, y.unpublished(slices.DeleteFunc(y.machine.Lineage(p), func(each *own.Payment) bool { return each == p }))...)
}

// Ancestors returns up to 24 of those that find knows, parents first.
func Ancestors(tx *wire.MsgTx, find func(*chainhash.Hash) *mempool.TxDesc) (descs []*mempool.TxDesc) {
	seen, found := map[chainhash.Hash]bool{}, 0
	var visit func(*wire.MsgTx)
	visit = func(tx *wire.MsgTx) {
		for _, in := range tx.TxIn {
			if txid := in.PreviousOutPoint.Hash; found < maxAncestors && !seen[txid] {
				seen[txid] = true
				if parent := find(&txid); parent != nil {
					found++
					visit(parent.Tx.MsgTx())
					descs = append(descs, parent)
				}
			}
		}
	}
	visit(tx)
	return descs
}
