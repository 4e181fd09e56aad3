package oneshot

import (
	"context"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etawire"
)

// CourierConfig is all that a [Courier] knows of the node.
type CourierConfig struct {
	Net     wire.BitcoinNet
	Trickle time.Duration

	// Dial connects to a HOST:PORT as the node would to a peer. It may block.
	Dial func(address string) (net.Conn, error)

	// Tokens is set if a guard that runs etarelay is to be sent private messages.
	Tokens bool

	// Wait is how long a guard has to accept a link and shake hands.
	Wait time.Duration

	// Patience is how long an inquiry waits for a guard that has yet to announce anything.
	Patience time.Duration

	// Reached is told how each link to a guard has fared, before its parcels are done.
	Reached func(guard string, err error)
}

// Parcel is one transaction for one guard.
type Parcel struct {
	Guard string
	Tx    *wire.MsgTx

	// Inquiry is set if the guard is not to be sent it, but asked whether it has kept it.
	Inquiry bool

	// FeeRate is Tx's, for 1000 virtual bytes.
	FeeRate int64

	// Public and Private are its unconfirmed ancestors, parents first: those that the node has
	// from the network, and the others. None may be changed.
	Public, Private []*wire.MsgTx

	// Admit is called for each of these transactions that is about to go out. It calls write and
	// returns its error, or it returns [ErrRecalled].
	Admit func(tx *wire.MsgTx, write func() error) error

	// Done is called once. ok is set if the guard has answered a ping that followed, or after
	// an inquiry if it has served the transaction.
	Done func(ok bool)
}

// Courier takes parcels to guards. It has at most one link to each, which all parcels share
// that come while it is open, and one more for inquiries. It is safe for concurrent use.
type Courier struct {
	cfg   CourierConfig
	large chan struct{}

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu     sync.Mutex
	queues map[errand]*queue
}

// errand is what a link is for. Bitcoin Core answers an inquiry only where it may relay.
type errand struct {
	guard   string
	inquiry bool
}

// queue has the parcels that wait for one link.
type queue struct {
	parcels []Parcel
	filled  chan struct{}
}

// NewCourier returns a courier with no link. It must be closed.
func NewCourier(cfg CourierConfig) *Courier {
	c := &Courier{cfg: cfg, large: make(chan struct{}, maxLarge), queues: map[errand]*queue{}}
	c.ctx, c.stop = context.WithCancel(context.Background())
	return c
}

// Send never blocks.
func (c *Courier) Send(p Parcel) {
	if !c.enqueue(p) {
		p.Done(false)
	}
}

func (c *Courier) enqueue(p Parcel) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ctx.Err() != nil {
		return false
	}
	e := errand{p.Guard, p.Inquiry}
	q := c.queues[e]
	if q == nil {
		q = &queue{filled: make(chan struct{}, 1)}
		c.queues[e] = q
		c.running.Go(func() { c.serve(e, q) })
	}
	q.parcels = append(q.parcels, p)
	select {
	case q.filled <- struct{}{}:
	default:
	}
	return true
}

// take empties a queue. If it was empty, and last is set, later parcels get another link.
func (c *Courier) take(e errand, q *queue, last bool) []Parcel {
	c.mu.Lock()
	defer c.mu.Unlock()
	parcels := q.parcels
	q.parcels = nil
	if last && len(parcels) == 0 {
		delete(c.queues, e)
	}
	return parcels
}

// serve runs one link after another for as long as parcels come.
func (c *Courier) serve(e errand, q *queue) {
	var link *guardLink
	hangUp := func() {
		if link != nil {
			link.close()
			link = nil
		}
	}
	defer hangUp()
	for {
		parcels := c.take(e, q, link == nil)
		if len(parcels) == 0 && link == nil {
			return
		}
		if len(parcels) == 0 {
			if link.linger(q.filled) != nil {
				hangUp()
			}
			continue
		}

		var err error
		if link == nil {
			link, err = c.open(e)
		}
		if e.inquiry {
			err = c.inquire(link, err, parcels)
		} else {
			err = c.deliver(link, err, parcels)
		}
		if err != nil {
			hangUp()
		}
	}
}

// deliver finishes parcels on a link, unless that has failed already.
func (c *Courier) deliver(link *guardLink, err error, parcels []Parcel) error {
	if err == nil {
		err = link.deliver(parcels)
	}
	if c.ctx.Err() == nil {
		c.cfg.Reached(parcels[0].Guard, err)
	}
	for _, p := range parcels {
		p.Done(err == nil)
	}
	return err
}

// inquire does the same for inquiries.
func (c *Courier) inquire(link *guardLink, err error, parcels []Parcel) error {
	for batch := range slices.Chunk(parcels, maxUnread) {
		var served map[chainhash.Hash]bool
		if err == nil {
			served, err = link.inquire(batch, c.cfg.Patience)
		}
		for _, p := range batch {
			p.Done(served[p.Tx.TxHash()])
		}
	}
	return err
}

// Probe reports why a node would not do as a guard now. It sends no transaction.
func (c *Courier) Probe(address string) error {
	link, err := c.open(errand{guard: address})
	if err != nil {
		return err
	}
	defer link.close()
	return link.flush()
}

// open shakes hands with a guard. If that says that it speaks BIP324, it is called again so.
func (c *Courier) open(e errand) (*guardLink, error) {
	link, err := c.openWith(e, false)
	if err != nil || !link.theirs.HasService(wire.SFNodeP2PV2) {
		return link, err
	}
	encrypted, err := c.openWith(e, true)
	if err != nil {
		return link, nil
	}
	link.close()
	return encrypted, nil
}

func (c *Courier) openWith(e errand, v2 bool) (*guardLink, error) {
	deadline := time.Now().Add(c.cfg.Wait)
	conn, err := c.dial(e.guard)
	if err != nil {
		return nil, err
	}
	t, err := startTransport(conn, c.cfg.Net, v2, c.large, deadline)
	if err != nil {
		conn.Close()
		return nil, err
	}
	x := &exchange{stream: listen(t), services: wire.SFNodeWitness, relay: e.inquiry}
	if c.cfg.Tokens && !e.inquiry {
		x.services |= etawire.Service
	}
	link := newGuardLink(conn, x, c.cfg.Trickle)
	if err := link.greet(); err != nil {
		link.close()
		return nil, err
	}
	return link, nil
}

// dial returns a connection that ends with the courier. A dial that takes too long is left
// to end by itself.
func (c *Courier) dial(address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeoutCause(c.ctx, c.cfg.Wait, errSilent)
	defer cancel()
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	conns, failure := make(chan net.Conn), make(chan error, 1)
	go func() {
		conn, err := c.cfg.Dial(address)
		if err != nil {
			failure <- err
			return
		}
		select {
		case conns <- conn:
		case <-ctx.Done():
			conn.Close()
		}
	}()
	select {
	case conn := <-conns:
		return tiedConn{conn, context.AfterFunc(c.ctx, func() { conn.Close() })}, nil
	case err := <-failure:
		return nil, err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// Close cuts every link, and waits until all parcels are done.
func (c *Courier) Close() {
	c.mu.Lock()
	c.stop()
	c.mu.Unlock()
	c.running.Wait()
}
