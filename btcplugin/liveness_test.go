package btcplugin

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
)

// The liveness test plays a wallet, a network and a chain against the plugin. This file has
// the scripts and the wallet, liveness_network_test.go the rest of the world, and
// liveness_checks_test.go what must hold.

// TestMain fixes the liveness test's scripts. -rapid.seed and -rapid.checks still change them.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "2000", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// move is one step of a script.
type move string

const (
	pay     move = "pay"
	payOn   move = "child"
	bump    move = "bump"
	resend  move = "resend"
	abort   move = "abort"
	restart move = "restart"
	idle    move = "idle"
	churn   move = "churn"  // a peer leaves, and its like comes from another address
	outage  move = "outage" // the uplink goes, or comes back
	torFlap move = "tor"    // so does Tor
	away    move = "away"   // the node is off while a block is found
	stale   move = "stale"  // its chain is not synced, until the next block

	emptyBlock move = "empty"
	cheapBlock move = "cheap" // over half full, of transactions that pay less
	fullBlock  move = "full"  // the same, of ones that pay more
	oldBlocks  move = "old"   // many that were found before the script began
)

// mode is the operator's choice: a value of --etafallback, or Tor.
type mode string

const overTor mode = "tor"

// lifeScript is one run. After its moves all faults end, and blocks with room follow.
type lifeScript struct {
	Seed    uint64
	Profile etajson.Profile
	Mode    mode

	// Parties are the node's peers, or under Tor its targets. Hidden are its named guards, or
	// if Drawn is set the live nodes in its address book.
	Parties, Hidden []party
	Drawn           bool

	// Habits follow every block.
	Moves, Habits []move
}

// someOf draws from a few of the choices, which are the same throughout a script. Faults that need
// one conduct or move several times over are too rare among all of them.
func someOf[T any](t *rapid.T, label string, choices ...T) *rapid.Generator[T] {
	return rapid.SampledFrom(rapid.SliceOfN(rapid.SampledFrom(choices), 1, 2*len(choices)).Draw(t, label))
}

var lifeScripts = rapid.Custom(func(t *rapid.T) lifeScript {
	handover := mode(FallbackHandover)
	conducts := someOf(t, "conducts", refuses, ignores, hoards, keeps, hangsUp, relayOff, dead, mute, stalls)
	parties := rapid.Custom(func(t *rapid.T) party {
		return party{
			Conduct: conducts.Draw(t, "conduct"),
			Capable: rapid.Bool().Draw(t, "capable"),
			Inbound: rapid.IntRange(0, 3).Draw(t, "inbound") == 3,
			OneLink: rapid.Bool().Draw(t, "one link"),
		}
	})
	moves := someOf(t, "kinds of move",
		emptyBlock, bump, restart, resend, pay, payOn, idle, cheapBlock, fullBlock, oldBlocks, churn, outage, torFlap, away, stale, abort)
	miner := party{Conduct: keeps, Capable: rapid.Bool().Draw(t, "capable"), Inbound: rapid.Bool().Draw(t, "inbound")}
	script := lifeScript{
		Seed:    rapid.Uint64().Draw(t, "seed"),
		Profile: rapid.SampledFrom([]etajson.Profile{etajson.Eta, etajson.EtaHidden, etajson.Eta, etajson.EtaPaper, etajson.DandelionPP}).Draw(t, "profile"),
		Mode:    rapid.SampledFrom([]mode{handover, handover, overTor, handover, mode(FallbackFlood), mode(FallbackHold)}).Draw(t, "mode"),
		Parties: append(rapid.SliceOfN(parties, 0, 8).Draw(t, "parties"), miner),
		Moves:   rapid.SliceOfN(moves, 0, 16).Draw(t, "moves"),
		Habits:  rapid.SliceOfN(rapid.SampledFrom([]move{bump, resend, restart, churn, payOn}), 0, 2).Draw(t, "habits"),
	}
	if script.Mode != overTor && (script.Profile == etajson.Eta || script.Profile == etajson.EtaHidden) && rapid.Bool().Draw(t, "names guards") {
		script.Hidden = rapid.SliceOfN(parties, 1, len(mostNamed)).Draw(t, "hidden")
		script.Drawn = rapid.Bool().Draw(t, "drawn")
		if rapid.Bool().Draw(t, "last guard keeps") {
			script.Hidden[len(script.Hidden)-1].Conduct = keeps
		}
	}
	return script
})

func TestLiveness(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(rt *rapid.T) {
		if err := playLife(t, lifeScripts.Draw(rt, "script")); err != nil {
			rt.Fatal(err)
		}
	})
}

// purchase is one payment, in all the versions that the wallet has made of it.
type purchase struct {
	coin     wallet.Coin
	parent   *purchase
	versions []*wire.MsgTx
	began    time.Time

	mined   *wire.MsgTx
	aborted bool

	// beaten is set once a block has another spend of its coin: one that was aborted too late.
	beaten bool

	// roomy counts the blocks with room since it began, and missed those of them in which
	// a flood would have had it.
	roomy, missed int
}

func (p *purchase) latest() *wire.MsgTx { return p.versions[len(p.versions)-1] }

// isOpen reports whether the wallet still waits for it.
func (p *purchase) isOpen() bool {
	if p.mined != nil || p.aborted || p.beaten {
		return false
	}
	return p.parent == nil || p.parent.isOpen() || p.parent.mined != nil && p.parent.mined.TxHash() == p.coin.OutPoint.Hash
}

// life is a script in play.
type life struct {
	*rig
	lifeScript
	liveNetwork
	luck      *rand.Rand
	purchases []*purchase

	// fault is the first that was found.
	fault error
}

func (l *life) fail(format string, args ...any) {
	if l.fault == nil {
		l.fault = fmt.Errorf("at %s: %s\n%+v", time.Now().Format(time.TimeOnly), fmt.Sprintf(format, args...), l.Payments(true))
	}
}

// newLife starts a node among its peers. It must be closed.
func newLife(t *testing.T, script lifeScript) *life {
	opts := Options{Profile: script.Profile}
	if script.Mode != overTor {
		opts.Fallback = Fallback(script.Mode)
	}
	l := &life{rig: newRig(t, script.Seed, opts), lifeScript: script, luck: rand.New(rand.NewPCG(script.Seed, 0))}
	l.open()
	return l
}

func playLife(t *testing.T, script lifeScript) (fault error) {
	synctest.Test(t, func(t *testing.T) {
		l := newLife(t, script)
		defer l.close()
		for _, m := range append([]move{pay}, script.Moves...) {
			l.play(m)
		}
		l.setUplink(true)
		l.setTor(true)

		// The first block may come too soon after that to count.
		for range l.blocksAllowed() + 2 {
			if slices.ContainsFunc(l.purchases, (*purchase).isOpen) {
				l.play(emptyBlock)
			}
		}
		fault = l.fault
	})
	return fault
}

func (l *life) play(m move) {
	switch m {
	case pay, payOn, bump, resend, abort:
		l.useWallet(m)
	case restart:
		l.switchOff()
		l.switchOn()
	case idle:
		l.run(40 * time.Second)
	case churn:
		l.replacePeer()
	case outage:
		l.setUplink(l.uplinkDown.Load())
	case torFlap:
		l.setTor(l.torDown.Load())
	case away:
		l.switchOff()
		l.findBlock(emptyBlock)
		l.run(time.Minute)
		l.switchOn()
		l.steadySince = time.Now()
	case stale:
		l.unsynced.Store(true)
	case oldBlocks:
		l.replayOldBlocks()
	case emptyBlock, cheapBlock, fullBlock:
		l.findBlock(m)
		l.run(time.Duration(l.luck.IntN(3)) * time.Second)
		for _, habit := range l.Habits {
			l.play(habit)
		}
	}
	l.run(time.Duration(l.luck.IntN(9000)) * time.Millisecond)
	l.checkReports()
}

// useWallet acts on the newest open purchase, which has no open child.
func (l *life) useWallet(m move) {
	var newest *purchase
	for _, p := range l.purchases {
		if p.isOpen() {
			newest = p
		}
	}
	switch {
	case m == pay:
		l.buy(&purchase{coin: l.coin()})
	case newest == nil:
	case m == payOn:
		l.buy(&purchase{coin: wallet.Change(newest.latest()), parent: newest, roomy: newest.roomy})
	case m == bump:
		l.submit(newest)
	case m == resend:
		_ = l.sendAs(true, newest.latest()) // "already have" is an error
	case m == abort:
		newest.aborted = true
		l.checkAbort(newest.latest())
	}
}

func (l *life) buy(p *purchase) {
	p.began = time.Now()
	if l.submit(p) {
		l.purchases = append(l.purchases, p)
	}
}

// submit makes a new version. The node may refuse it, as when it knows of a block that has another.
func (l *life) submit(p *purchase) bool {
	// The amount keeps a child from being the very one that was aborted.
	tx := l.spend(p.coin, wallet.Payment{Replaceable: true, Fee: int64(2000 + 500*len(p.versions)), Amount: int64(10_000 + len(l.purchases))})
	err := l.sendAs(true, tx)
	if err == nil {
		p.versions = append(p.versions, tx)
	}
	require.True(l.t, err == nil || p.parent != nil || len(p.versions) > 0, err)
	return err == nil
}
