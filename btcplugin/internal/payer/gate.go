package payer

import (
	"sync"

	"github.com/etarelay/etarelay/internal/node/oneshot"
	"github.com/etarelay/etarelay/internal/node/own"
)

// gate lets a payment's one-shot links send it until it is aborted. They never wait for
// the payer's lock, whose delays a recipient could cause from the node's public side.
type gate struct {
	mu   sync.RWMutex
	shut bool
}

func (y *Payer) gateOf(p *own.Payment) *gate {
	if y.gates[p.ID()] == nil {
		y.gates[p.ID()] = &gate{}
	}
	return y.gates[p.ID()]
}

// admit writes to a link and reports that, unless the gate is shut.
func (g *gate) admit(write func() error, report func()) error {
	g.mu.RLock()
	defer g.mu.RUnlock()
	if g.shut {
		return oneshot.ErrRecalled
	}
	if err := write(); err != nil {
		return err
	}
	report()
	return nil
}

// close returns once no write is half made.
func (g *gate) close() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.shut = true
}
