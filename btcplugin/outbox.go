package btcplugin

import (
	"sync"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etawire"
)

// Limits on what waits for one peer. As much again can be on its way out.
const (
	maxOutboxMessages = 4096
	maxOutboxBytes    = 2 << 20
)

// outbox is a bounded queue in front of [Link].Queue, which can block. A slow peer loses messages and holds up nobody else.
type outbox struct {
	ready, closed chan struct{}

	mu              sync.Mutex
	queue           []parcel
	messages, bytes int
}

// parcel is one message that waits for a peer.
type parcel struct {
	msg  wire.Message
	size int

	// inv, if set, is a txid for the link's next trickle, in place of msg. Only its bytes count.
	inv *chainhash.Hash
}

func newOutbox() *outbox {
	return &outbox{ready: make(chan struct{}, 1), closed: make(chan struct{})}
}

// push reports whether there was room. It never blocks.
func (o *outbox) push(p parcel) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	messages := o.messages
	if p.inv == nil {
		messages++
	}
	if messages > maxOutboxMessages || o.bytes+p.size > maxOutboxBytes {
		return false
	}
	o.messages, o.bytes = messages, o.bytes+p.size
	o.add(p)
	select {
	case o.ready <- struct{}{}:
	default:
	}
	return true
}

// add queues a parcel. Frames that follow each other share a bundle.
func (o *outbox) add(p parcel) {
	if frame, ok := p.msg.(*etawire.Frame); ok {
		if last := len(o.queue) - 1; last >= 0 {
			if bundle, ok := o.queue[last].msg.(*etawire.Bundle); ok {
				bundle.Frames = append(bundle.Frames, frame)
				return
			}
		}
		p.msg = &etawire.Bundle{Message: frame, Frames: []*etawire.Frame{frame}}
	}
	o.queue = append(o.queue, p)
}

func (o *outbox) take() []parcel {
	o.mu.Lock()
	defer o.mu.Unlock()
	batch := o.queue
	o.queue, o.messages, o.bytes = nil, 0, 0
	return batch
}

// drain passes on one batch at a time until the outbox is closed.
func (o *outbox) drain(link Link) {
	written := make(chan struct{}, 1)
	for o.await(o.ready) {
		batch, last := o.take(), -1
		for i, p := range batch {
			if p.inv == nil {
				last = i
			}
		}
		for i, p := range batch {
			switch {
			case p.inv != nil:
				link.Announce(*p.inv)
			case i < last:
				link.Queue(p.msg, nil)
			default:
				link.Queue(p.msg, written)
			}
		}
		if last >= 0 && !o.await(written) {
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
