package btcplugin

import (
	cryptorand "crypto/rand"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"sync"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/journal"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/estimator"
	"github.com/etarelay/etarelay/internal/node/version"
	"github.com/etarelay/etarelay/relay"
)

// Version is etarelay's version.
const Version = version.Etarelay

// journalDir is the journal's folder within the node's data folder.
const journalDir = "etarelay"

// Plugin is one node's private relay. It is safe for concurrent use.
type Plugin struct {
	opts    Options
	node    Node
	started time.Time
	quit    chan struct{}
	work    sync.WaitGroup

	// submitting admits one submission at a time. It is taken before mu.
	submitting sync.Mutex

	// mu guards all below. Nothing that waits on a peer or the journal runs
	// under it.
	mu         sync.Mutex
	stopped    bool
	rand       *rand.Rand
	engine     relay.Engine
	network    network
	peers      map[relay.PeerID]*Peer
	pool       *pool.Pool
	own        ownSet
	journal    *journal.Journal
	lastChange *change
	skipped    []error
	counters   etajson.Counters
}

// New returns a plugin that has read its journal. Under --txrelay=flood it only
// reports on the journal, and relays nothing.
func New(opts Options, node Node) (*Plugin, error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	var seed [32]byte
	if _, err := cryptorand.Read(seed[:]); err != nil {
		return nil, err
	}
	p := &Plugin{
		opts: opts, node: node, started: time.Now(), quit: make(chan struct{}),
		rand:  rand.New(rand.NewChaCha8(seed)),
		peers: map[relay.PeerID]*Peer{}, pool: pool.New(), own: newOwnSet(),
	}
	if err := p.updateNetwork(); err != nil {
		return nil, err
	}
	var err error
	env := relay.Env{Rand: p.rand, Trickle: node.Trickle, Wants: p.wants}
	if p.engine, err = opts.newEngine(env, func() *estimator.Model { return p.network.model }); err != nil {
		return nil, err
	}
	var records []journal.Record
	if p.journal, records, p.skipped, err = journal.Open(filepath.Join(node.DataDir, journalDir)); err != nil {
		return nil, fmt.Errorf("cannot open the journal of own transactions: %w", err)
	}
	for _, problem := range p.skipped {
		log.Errorf("An own transaction cannot be resumed: %v", problem)
	}
	p.locked(func() { p.resume(records) })
	return p, nil
}

// Start begins the periodic work.
func (p *Plugin) Start() {
	if !p.opts.Private() {
		if n := p.Info().OwnPending; n > 0 {
			log.Warnf("%d own transactions stay on disk, unsent, while --txrelay is flood", n)
		}
		return
	}
	log.Infof("Relaying transactions privately with profile %s", p.opts.Profile)
	p.work.Go(func() {
		ticker := time.NewTicker(min(max(p.node.Trickle/4, 50*time.Millisecond), time.Second))
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				p.locked(p.tick)
			case <-p.quit:
				return
			}
		}
	})
}

// Stop ends all work and waits for it. Own transactions stay in the journal;
// peers' are left to the time-outs of the nodes that sent them.
func (p *Plugin) Stop() {
	p.locked(func() {
		p.stopped = true
		close(p.quit)
	})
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

func (p *Plugin) tick() {
	if err := p.updateNetwork(); err != nil {
		log.Errorf("Cannot update the network model: %v", err)
	}
	for _, peer := range p.peers {
		peer.tick()
	}
	p.advanceAll()
}

// now is the engine's clock.
func (p *Plugin) now() time.Duration { return time.Since(p.started) }
