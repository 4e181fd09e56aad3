package btcplugin

import (
	"sync"

	"github.com/btcsuite/btcd/wire/v2"
)

// Limits on what waits for one peer. As much again can be with btcd, unwritten.
const (
	maxOutboxMessages = 4096
	maxOutboxBytes    = 2 << 20
)

// outbox is a bounded queue in front of btcd's own, which can block and can grow
// without limit. A slow peer loses messages and holds up nobody else.
type outbox struct {
	ready, closed chan struct{}

	mu    sync.Mutex
	queue []wire.Message
	bytes int
}

func newOutbox() *outbox {
	return &outbox{ready: make(chan struct{}, 1), closed: make(chan struct{})}
}

// push reports whether there was room. It never blocks.
func (o *outbox) push(msg wire.Message, size int) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.queue) >= maxOutboxMessages || o.bytes+size > maxOutboxBytes {
		return false
	}
	o.queue, o.bytes = append(o.queue, msg), o.bytes+size
	select {
	case o.ready <- struct{}{}:
	default:
	}
	return true
}

func (o *outbox) take() []wire.Message {
	o.mu.Lock()
	defer o.mu.Unlock()
	batch := o.queue
	o.queue, o.bytes = nil, 0
	return batch
}

// drain passes on one batch at a time until the outbox is closed.
func (o *outbox) drain(queue func(wire.Message, chan<- struct{})) {
	written := make(chan struct{}, 1)
	for o.await(o.ready) {
		batch := o.take()
		if len(batch) == 0 {
			continue
		}
		last := len(batch) - 1
		for _, msg := range batch[:last] {
			queue(msg, nil)
		}
		queue(batch[last], written)
		if !o.await(written) {
			return
		}
	}
}

func (o *outbox) await(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	case <-o.closed:
		return false
	}
}

func (o *outbox) close() { close(o.closed) }
