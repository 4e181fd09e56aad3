package btcplugin

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
	"github.com/etarelay/etarelay/internal/harness/twin"
	"github.com/etarelay/etarelay/internal/node/own"
	"github.com/etarelay/etarelay/relay"
)

var (
	twinSeeds  = flag.Uint64("twinseeds", 2000, "the number of scripts in the twin test")
	twinScript = flag.String("twinscript", "", "play this seed and script in place of the random ones")
)

// dice gives both twins the same luck. What it rolls depends on the time, and not on what
// was rolled before, so the source's own rolls do not shift the others.
type dice struct {
	seed, rolls uint64
	at          time.Time
}

func (d *dice) Uint64() uint64 {
	if now := time.Now(); !now.Equal(d.at) {
		d.at, d.rolls = now, 0
	}
	// It does change in the end, for a sampler that rejects what it has rolled.
	d.rolls++
	return rand.NewPCG(d.seed<<16+d.rolls/256, uint64(d.at.UnixNano())).Uint64()
}

// twins is a [twin.Pair] of rigs.
type twins struct {
	rigs  [2]*rig
	began time.Time

	mu    sync.Mutex
	links [2][]*btcdLink
}

// btcdLink does for one link what btcd and the glue do.
type btcdLink struct {
	*Peer
	rig   *rig
	hear  func(twin.Link, wire.Message)
	in    chan wire.Message
	done  chan struct{}
	close func()

	feeFilter atomic.Int64
	filtered  atomic.Bool

	mu     sync.Mutex
	queued []chainhash.Hash
}

func (w *twins) Connect(node int, peer twin.Peer) (twin.Link, error) {
	r := w.rigs[node]
	l := &btcdLink{rig: r, hear: peer.Hear, in: make(chan wire.Message, 100), done: make(chan struct{})}
	r.lastPeer++
	link := Link{
		ID: r.lastPeer, Outbound: peer.Outbound, Services: wire.SFNodeWitness, Address: fmt.Sprint("127.0.0.1:", 1000+peer.Index),
		Queue: l.queue, Announce: l.announce, RoundTrip: func() time.Duration { return 0 }, Misbehaved: func(uint32, string) {},
		Accepts: func(feeRate int64) bool { return !l.filtered.Load() && feeRate >= l.feeFilter.Load() },
	}
	if peer.Capable {
		link.Services |= etawire.Service
		l.in <- etawire.HelloFrame(etawire.Hello{Version: etawire.Version3, Family: r.flags.family()})
	}
	l.Peer, l.close = r.Connect(link), sync.OnceFunc(func() {
		close(l.done)
		l.Peer.Close()
	})
	w.mu.Lock()
	w.links[node] = append(w.links[node], l)
	w.mu.Unlock()
	go l.run()
	synctest.Wait()
	return l, nil
}

func (l *btcdLink) Close() {
	l.close()
	synctest.Wait()
}

func (l *btcdLink) Send(msgs ...wire.Message) error {
	for _, msg := range msgs {
		l.in <- msg
	}
	return nil
}

func (l *btcdLink) queue(msg wire.Message, done chan<- struct{}) {
	if bundle, ok := msg.(*etawire.Bundle); ok {
		for _, frame := range bundle.Frames {
			l.hear(l, frame)
		}
	} else {
		l.hear(l, msg)
	}
	if done != nil {
		done <- struct{}{}
	}
}

func (l *btcdLink) announce(txid chainhash.Hash) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.queued = append(l.queued, txid)
}

func (l *btcdLink) run() {
	// Nothing else happens at the same instant, so the order of goroutines decides nothing.
	time.Sleep(time.Duration(l.link.ID) * time.Microsecond)
	ticker := time.NewTicker(trickle)
	defer ticker.Stop()
	for {
		select {
		case msg := <-l.in:
			l.handle(msg)
		case <-ticker.C:
			l.mu.Lock()
			queued := l.queued
			l.queued = nil
			l.mu.Unlock()
			for _, msg := range l.Inventory(queued) {
				l.hear(l, msg)
			}
		case <-l.done:
			return
		}
	}
}

func (l *btcdLink) handle(msg wire.Message) {
	r := l.rig
	switch msg := msg.(type) {
	case *etawire.Frame:
		l.Receive(msg)
	case *wire.MsgInv:
		l.Inv(msg)
	case *wire.MsgNotFound:
		l.NotFound(msg)
	case *wire.MsgGetData:
		txid := msg.InvList[0].Hash
		kept := l.Serve(txid)
		if tx, err := r.mempool.FetchTransaction(&txid); err == nil {
			kept = tx
		}
		if kept == nil {
			l.hear(l, &wire.MsgNotFound{InvList: msg.InvList})
		} else {
			l.hear(l, kept.MsgTx())
		}
	case *wire.MsgTx:
		tx := btcutil.NewTx(msg)
		l.Tx(tx, func() error {
			accepted, err := r.mempool.ProcessTransaction(tx, true, true, 0)
			r.Announced(accepted)
			if err != nil {
				l.hear(l, &wire.MsgReject{Cmd: wire.CmdTx, Reason: err.Error(), Hash: *tx.Hash()})
			}
			for _, desc := range accepted {
				r.onFlood(desc)
			}
			return err
		})
	case *wire.MsgMemPool:
		for _, txid := range r.mempool.TxHashes() {
			l.hear(l, inv(*txid))
		}
	case *wire.MsgFilterLoad:
		l.filtered.Store(true)
	case *wire.MsgFilterClear:
		l.filtered.Store(false)
	case *wire.MsgFeeFilter:
		if l.FeeFilter(msg.MinFee) {
			l.feeFilter.Store(msg.MinFee)
		}
	}
}

func (w *twins) Submit(node int, tx *wire.MsgTx) error { return w.rigs[node].sendAs(true, tx) }

func (w *twins) Mine(txs ...*wire.MsgTx) error {
	for _, r := range w.rigs {
		r.mine(txs...)
	}
	return nil
}

func (w *twins) Restart() error {
	for _, r := range w.rigs {
		r.Stop()
	}
	pass(time.Millisecond)
	for _, r := range w.rigs {
		r.boot()
	}
	return nil
}

func (w *twins) Pass(d time.Duration) error {
	pass(d)
	return nil
}

func (w *twins) Clock() time.Duration { return time.Since(w.began) }

func playTwins(t *testing.T, seed uint64, script twin.Script, vary ...func(*twin.Stage)) (err error) {
	synctest.Test(t, func(t *testing.T) {
		w := &twins{began: time.Now()}
		fallback := map[twin.Setting]Fallback{twin.Flooding: FallbackFlood, twin.Hold: FallbackHold}[script.Setting]
		for node := range w.rigs {
			r := newRig(t, seed, Options{Fallback: fallback})
			r.random, w.rigs[node] = &dice{seed: seed}, r
			switch script.Setting {
			case twin.Tor:
				r.tor = &fakeTor{}
			case twin.Hidden:
				r.flags.Profile = etajson.EtaHidden
				fallthrough
			case twin.Guard:
				r.named = named
				r.newFarNodes().set(party{Conduct: keeps, Capable: script.Setting == twin.Hidden}, named...)
			}
			r.onFlood = func(desc *mempool.TxDesc) {
				w.mu.Lock()
				defer w.mu.Unlock()
				for _, l := range w.links[node] {
					if l.filtered.Load() || desc.FeePerKB >= l.feeFilter.Load() {
						l.announce(*desc.Tx.Hash())
					}
				}
			}
		}
		// Both have the same guards, and the same secret behind their routes.
		first := w.rigs[0]
		first.boot()
		first.locked(func() { first.guards.Secret = chainhash.HashH(fmt.Append(nil, seed)) })
		var peers []*remote
		for i := range 5 {
			peers = append(peers, first.dialAt(fmt.Sprint("127.0.0.1:", 1000+i), outbound, 0))
		}
		pass(5 * time.Second)
		first.Stop()
		for _, peer := range peers {
			peer.leave()
		}
		first.lastPeer = 0
		require.NoError(t, os.CopyFS(w.rigs[1].dir, os.DirFS(first.dir)))
		for _, r := range w.rigs {
			r.boot()
			defer func() { r.Stop() }()
		}
		coin := func() wallet.Coin {
			first.coin()
			return w.rigs[1].coin()
		}
		stage := twin.Stage{Pair: w, Wallet: first.wallet, Coin: coin, Trickle: trickle}
		for _, change := range vary {
			change(&stage)
		}
		err = twin.Play(stage, script)
	})
	return err
}

func TestTwins(t *testing.T) {
	if *twinScript != "" {
		number, text, _ := strings.Cut(*twinScript, " ")
		seed, err := strconv.ParseUint(number, 10, 64)
		require.NoError(t, err)
		script, err := twin.Parse(text)
		require.NoError(t, err)
		require.NoError(t, playTwins(t, seed, script))
		return
	}
	for _, setting := range twin.Settings {
		t.Run(string(setting), func(t *testing.T) {
			t.Parallel()
			for seed := range *twinSeeds {
				script := twin.Generate(seed, 12)
				if script.Setting != setting {
					continue
				}
				if first := playTwins(t, seed, script); first != nil {
					script = twin.Shrink(script, func(s twin.Script) bool { return errors.As(playTwins(t, seed, s), new(*twin.Difference)) })
					t.Fatalf("seed %d: %v\nshrunk to -twinscript '%d %v': %v", seed, first, seed, script, playTwins(t, seed, script))
				}
			}
		})
	}
}

// A conflict in the mempool must end a payment that a stranger has brought as it ends any other's.
func TestTwinsAfterAStrangersTokenAndAConflict(t *testing.T) {
	script, err := twin.Parse("alone token rival pause")
	require.NoError(t, err)
	require.NoError(t, playTwins(t, 2035, script))
}

// TestTwinsDifferWhereTheDocsSaySo shows that the twin test can fail, and gives the
// figures of docs/strangers.md.
func TestTwinsDifferWhereTheDocsSaySo(t *testing.T) {
	const seeds = 20
	passedOver := "long-pause " + strings.Repeat("block ", own.FloodAfter) + "long-pause"
	for name, c := range map[string]struct {
		script string
		vary   func(*twin.Stage)
		differ int
	}{
		"no outbound peer takes it":          {"alone long-pause long-pause", func(s *twin.Stage) { s.Deaf = true }, 0},
		"blocks pass it over":                {"alone " + passedOver, func(s *twin.Stage) { s.Deaf = true }, seeds},
		"the same under hold":                {"hold " + passedOver, func(s *twin.Stage) { s.Deaf = true }, 0},
		"all outbound peers have been told":  {"handover long-pause flood", func(s *twin.Stage) { s.NoEcho = true }, seeds},
		"an outbound peer has not been told": {"alone long-pause flood", func(s *twin.Stage) { s.NoEcho = true }, 0},
	} {
		script, err := twin.Parse(c.script)
		require.NoError(t, err)
		differ := 0
		for seed := range uint64(seeds) {
			if errors.As(playTwins(t, seed, script, c.vary), new(*twin.Difference)) {
				differ++
			}
		}
		require.Equal(t, c.differ, differ, name)
	}
}

func TestStrangerWithTheKeysMakesTheSourceSendAgain(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		guard, coin := r.modern(outbound), r.coin()
		tx, weak := r.spend(coin, bumped), r.spend(coin, replaceable)
		r.send(tx)
		r.modern(inbound).say(spread(weak), brief(relay.End, weak))
		pass(2 * time.Second)
		require.Equal(t, []int{1, 2}, []int{r.flooded(weak), guard.copies(tx)})
	})
}
