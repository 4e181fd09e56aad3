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
	queue []parcel
	bytes int
}

// parcel is one message that waits for a peer.
type parcel struct {
	msg  wire.Message
	size int

	// after, if set, must be closed before the message goes.
	after <-chan struct{}
}

func newOutbox() *outbox {
	return &outbox{ready: make(chan struct{}, 1), closed: make(chan struct{})}
}

// push reports whether there was room. It never blocks.
func (o *outbox) push(p parcel) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.queue) >= maxOutboxMessages || o.bytes+p.size > maxOutboxBytes {
		return false
	}
	o.queue, o.bytes = append(o.queue, p), o.bytes+p.size
	select {
	case o.ready <- struct{}{}:
	default:
	}
	return true
}

func (o *outbox) take() []parcel {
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
		for i, p := range batch {
			if p.after != nil && !o.await(p.after) {
				return
			}
			if i < len(batch)-1 {
				queue(p.msg, nil)
			} else {
				queue(p.msg, written)
			}
		}
		if len(batch) > 0 && !o.await(written) {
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
