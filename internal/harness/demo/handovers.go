package demo

import (
	"context"
	"maps"
	"sync"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/harness/regtest/link"
)

// arc is one direction of a link.
type arc struct{ from, to int }

// handovers finds the arcs on which a transaction was announced while it was still
// private. On the wire that looks like a flood, so only the sender's mempool can tell.
type handovers struct {
	txid  chainhash.Hash
	nodes []*regtest.Node

	// public holds the IDs of the nodes that need not be asked again.
	public sync.Map

	mu   sync.Mutex
	arcs map[arc]bool
}

// watch returns a filter for every link, which drops nothing.
func (h *handovers) watch(ctx context.Context) link.Filter {
	return func(e link.Event) bool {
		if _, public := h.public.Load(e.From); public || !carries(e, wire.CmdInv, h.txid) {
			return false
		}
		// A node that does not answer fails the wait for its mempool.
		if pool, err := h.nodes[e.From].Mempool(ctx); err != nil || pool[h.txid] {
			h.public.Store(e.From, true)
			return false
		}
		h.mu.Lock()
		defer h.mu.Unlock()
		h.arcs[arc{e.From, e.To}] = true
		return false
	}
}

func (h *handovers) found() map[arc]bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return maps.Clone(h.arcs)
}
