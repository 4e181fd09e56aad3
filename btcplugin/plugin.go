package btcplugin

import (
	"cmp"
	cryptorand "crypto/rand"
	"math/rand/v2"
	"path/filepath"
	"sync"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/guards"
	"github.com/etarelay/etarelay/btcplugin/internal/inventory"
	"github.com/etarelay/etarelay/btcplugin/internal/own"
	"github.com/etarelay/etarelay/btcplugin/internal/payer"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/btcplugin/internal/serial"
	"github.com/etarelay/etarelay/btcplugin/internal/trail"
	"github.com/etarelay/etarelay/estimator"
	"github.com/etarelay/etarelay/internal/node/oneshot"
	"github.com/etarelay/etarelay/internal/node/recent"
	"github.com/etarelay/etarelay/internal/node/version"
	"github.com/etarelay/etarelay/relay"
)

// Version is etarelay's version.
const Version = version.Etarelay

// journalDir is the plugin's folder within the node's data folder.
const journalDir = "etarelay"

// trailTrickles is how long a child may still follow a parent that has gone.
const trailTrickles = 3

// Plugin is one node's private relay. It is safe for concurrent use.
type Plugin struct {
	opts    Options
	node    Node
	started time.Time
	quit    chan struct{}
	work    sync.WaitGroup

	// These have locks of their own. The payer's is never taken under mu, though its
	// inbox is.
	payer     *payer.Payer
	inventory *inventory.Book
	courier   *oneshot.Courier

	// disk writes the guards, and publisher runs the floods of what peers have too.
	disk, publisher serial.Queue

	// stepping admits one step of the payer at a time, and due asks for one.
	stepping sync.Mutex
	due      chan struct{}

	// heavy holds a token while a peer's large transaction is being checked.
	heavy chan struct{}

	chain chainState

	// mu guards all below. Nothing that waits on a peer, a script or the disk runs
	// under it.
	mu        sync.Mutex
	stopped   bool
	rand      *rand.Rand
	engine    relay.Engine
	network   network
	peers     map[relay.PeerID]*Peer
	guards    *guards.Keeper // nil under --txrelay=flood
	pool      *pool.Pool
	trails    *trail.Book
	prompt    promptTrickle
	heartbeat heartbeat
	counters  etajson.Counters

	// refusals holds the transactions whose scripts failed, which no block can change,
	// with the abuse if it was one. It goes by wtxid, so that a copy with a spoilt
	// witness does not bar the real one.
	refusals recent.Map[relay.TxID, error]

	// examining has the arrivals that are being checked, outside the lock.
	examining map[*arrival]bool

	// rivalled has the payments that have lost their place in the private pool.
	rivalled map[chainhash.Hash]*btcutil.Tx

	// blocks counts those that were connected. lastChange waits for the mempool to follow it.
	blocks     uint64
	lastChange payer.Block

	// guardProblem is why the guards' file could not be used at the start.
	guardProblem error
}

// New returns a plugin that has read its journal. Under --txrelay=flood it only
// reports on the journal, and relays nothing.
func New(opts Options, node Node) (*Plugin, error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	if err := cmp.Or(node.Tor.Validate(opts), node.Guards.Validate(opts, node.Tor)); err != nil {
		return nil, err
	}
	var seed [32]byte
	if _, err := cryptorand.Read(seed[:]); err != nil {
		return nil, err
	}

	// The sender asks for targets only once the plugin has given it a payment.
	var p *Plugin
	tor := node.Tor.newSender(&node, func() []string { return p.strangers() })
	p, err := newPlugin(opts, node, rand.New(rand.NewChaCha8(seed)), tor)
	if err != nil && tor != nil {
		tor.Close()
	}
	return p, err
}

func newPlugin(opts Options, node Node, random *rand.Rand, tor payer.Sender) (*Plugin, error) {
	p := &Plugin{
		opts: opts, node: node, started: time.Now(), quit: make(chan struct{}), due: make(chan struct{}, 1), rand: random,
		peers: map[relay.PeerID]*Peer{}, pool: pool.New(), rivalled: map[chainhash.Hash]*btcutil.Tx{}, heavy: make(chan struct{}, 1),
		examining: map[*arrival]bool{},
	}
	p.inventory = inventory.New(node.Trickle, p.node.isPublic)
	p.disk.Work, p.publisher.Work, p.refusals.Limit, p.trails = &p.work, &p.work, maxRefusals, trail.New(p.canFollow)
	p.prompt.phase = time.Duration(random.Uint32()) * time.Microsecond
	p.chain.update(&p.node)
	if err := p.updateNetwork(node.KnownAddresses()); err != nil {
		return nil, err
	}

	var err error
	env := relay.Env{Rand: p.rand, Trickle: node.Trickle, Wants: p.wants, Announces: node.Serves}
	if p.engine, err = opts.newEngine(env, func() *estimator.Model { return p.network.model }); err != nil {
		return nil, err
	}
	dir := filepath.Join(node.DataDir, journalDir)
	p.courier = p.newCourier()
	if p.payer, err = payer.Open(p.payerConfig(dir, tor)); err != nil {
		return nil, err
	}
	for _, problem := range p.payer.Report().Skipped {
		log.Errorf("At the start, an own transaction cannot be resumed: %v", problem)
	}
	if opts.Private() {
		if p.guardProblem = p.openGuards(dir); p.guardProblem != nil {
			log.Errorf("At the start, the guards are drawn afresh: %v", p.guardProblem)
		}
	}
	return p, nil
}

func (p *Plugin) payerConfig(dir string, tor payer.Sender) payer.Config {
	var seed [32]byte
	for i := range seed {
		seed[i] = byte(p.rand.Uint32())
	}
	cfg := payer.Config{
		Config: own.Config{Handover: p.handsOver(), NewChain: p.node.NewChain, Rand: rand.New(rand.NewChaCha8(seed)), Trickle: p.node.Trickle},
		Dir:    dir, MinRelayFee: p.node.MinRelayFee, Check: p.node.checkOwn, Public: p.node.Public,
		Blocks: p.node.Blocks, Tor: tor, TorProxy: p.node.Tor.Proxy, Courier: p.courier, Wake: p.wake, Log: log,
	}
	switch {
	case cfg.Tor != nil:
		cfg.Promise = own.Tor
	case p.opts.Private() && p.opts.Fallback == FallbackHold:
		cfg.Promise = own.Hold
	case p.opts.Private():
		cfg.Promise = own.Deliver
	}
	return cfg
}

func (p *Plugin) handsOver() bool { return p.opts.Fallback == FallbackHandover && p.node.Serves }

// Start begins the periodic work.
func (p *Plugin) Start() {
	if !p.opts.Private() {
		if n := p.payer.Report().Pending; n > 0 {
			log.Warnf("%d own transactions stay on disk, unsent, while --txrelay is flood", n)
		}
		p.onWake(func() { p.step(false) })
		return
	}
	log.Infof("Relaying transactions privately with profile %s", p.opts.Profile)

	// The payer has a goroutine of its own, since it may wait for the disk.
	var alerts alertLog
	p.onWake(func() {
		p.step(true)
		alerts.follow(p)
	})
	p.work.Go(func() {
		ticker := time.NewTicker(min(max(p.node.Trickle/4, 50*time.Millisecond), time.Second))
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				book := p.node.KnownAddresses() // which may wait for its lock
				p.locked(func() { p.tick(book) })
				p.wake()
			case <-p.quit:
				return
			}
		}
	})
}

func (p *Plugin) onWake(job func()) {
	p.work.Go(func() {
		for {
			select {
			case <-p.due:
				job()
			case <-p.quit:
				return
			}
		}
	})
}

func (p *Plugin) wake() {
	select {
	case p.due <- struct{}{}:
	default:
	}
}

// Stop ends all work and waits for it. Own transactions stay in the journal;
// peers' are left to the time-outs of the nodes that sent them.
func (p *Plugin) Stop() {
	p.stepping.Lock()
	p.locked(func() {
		p.stopped = true
		close(p.quit)
		if p.guards != nil {
			p.guards.Close()
		}
		p.inventory.RetractAll() // nothing may go out that the journal would not know of
	})
	p.payer.Close()
	p.stepping.Unlock()
	p.work.Wait()
}

// locked runs f under the lock, unless the plugin has stopped.
func (p *Plugin) locked(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.stopped {
		f()
	}
}

func (p *Plugin) tick(book int) {
	if err := p.updateNetwork(book); err != nil {
		log.Errorf("Cannot update the network model: %v", err)
	}
	for _, peer := range p.peers {
		peer.tick()
	}
	p.beat()
	p.tickGuards()
	p.trails.Expire(time.Now().Add(-trailTrickles * p.node.Trickle))
	p.inventory.Expire()
}

// now is the engine's clock.
func (p *Plugin) now() time.Duration { return time.Since(p.started) }
