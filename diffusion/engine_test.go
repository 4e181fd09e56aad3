package diffusion_test

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/diffusion"
	"github.com/etarelay/etarelay/estimator"
	"github.com/etarelay/etarelay/relay"
)

// hub returns an engine with outbound peers 0 to 7 and so many inbound ones.
func hub(opts diffusion.Options, inbound int, seed uint64) *diffusion.Engine {
	e := newNetwork(1, opts, relay.Env{}, must(estimator.New(1000, 8)), seed).engines[0]
	for id := range relay.PeerID(8 + inbound) {
		e.PeerUp(0, relay.Peer{ID: id, Outbound: id < 8, Capable: true, Latency: latency})
	}
	return e
}

func sends(actions []relay.Action) []relay.Action {
	return slices.DeleteFunc(slices.Clone(actions), func(a relay.Action) bool { return a.Op != relay.Send })
}

// start gives an engine a stem, and returns what it sends.
func start(e *diffusion.Engine, now time.Duration, from relay.PeerID, tx relay.TxID) []relay.Action {
	e.Receive(now, from, relay.Message{Tx: tx, Kind: relay.Spread, Full: true})
	return sends(e.Receive(now, from, relay.Message{Tx: tx, Kind: relay.Token, Step: 1}))
}

func TestOwnRouteIsOutboundAndFixedForAnEpoch(t *testing.T) {
	e, used := hub(diffusion.Default(), 100, 1), map[relay.PeerID]bool{}
	for epoch := range 100 {
		now := time.Duration(epoch) * time.Hour
		first := sends(e.Submit(now, relay.TxID{byte(epoch)}))[0].Peer
		used[first] = true
		if next := sends(e.Submit(now+4*time.Minute, relay.TxID{byte(epoch), 1}))[0].Peer; first >= 8 || next != first {
			t.Fatalf("epoch %d: own transactions went to %d and %d", epoch, first, next)
		}
	}
	if len(used) != 8 {
		t.Errorf("epochs used only the relays %v", used)
	}
}

func TestSourceSendsWhatARelaySends(t *testing.T) {
	opts := diffusion.Default()
	opts.HandOn = 0.999999
	own, relayed := sends(hub(opts, 8, 1).Submit(0, theTx)), start(hub(opts, 8, 1), 0, 9, theTx)
	if len(own) != 2 || len(relayed) != 2 || own[0].Message != relayed[0].Message || own[1].Message != relayed[1].Message {
		t.Errorf("the source sends %+v, a relay %+v", own, relayed)
	}
}

func TestSourceJoinsATreeLikeAnyOtherNode(t *testing.T) {
	shape := func(e *diffusion.Engine) (ops []relay.Op) {
		for _, msg := range []relay.Message{{Kind: relay.Spread, Full: true}, {Kind: relay.Spread}, {Kind: relay.End}} {
			msg.Tx = theTx
			for _, a := range e.Receive(time.Second, 9, msg) {
				ops = append(ops, a.Op)
			}
		}
		return ops
	}
	source := hub(diffusion.Default(), 8, 1)
	source.Submit(0, theTx)
	if got, want := shape(source), shape(hub(diffusion.Default(), 8, 1)); !reflect.DeepEqual(got, want) || !slices.Contains(want, relay.Publish) {
		t.Errorf("the source does %v, another node %v", got, want)
	}
}

func TestOnlyACrowdedNodeHandsOnToInboundPeers(t *testing.T) {
	share := func(inbound int) float64 {
		handed, toInbound := 0, 0
		for seed := range uint64(2000) {
			if out := start(hub(diffusion.Default(), inbound, seed), 0, 8, theTx); len(out) == 2 {
				handed++
				if out[0].Peer >= 8 {
					toInbound++
				}
			}
		}
		return float64(toInbound) / float64(handed)
	}
	if quiet, crowded := share(23), share(24); quiet != 0 || math.Abs(crowded-diffusion.Default().InboundShare) > 0.04 {
		t.Errorf("shares to inbound peers: %v with 23 of them, %v with 24", quiet, crowded)
	}
}

// A time-out that fires among honest peers shows who holds the transaction, so it
// follows the speed of the flood that the node can expect.
func TestTimeOutFollowsTheOutboundPeers(t *testing.T) {
	deadline := func(nodes int, version uint32, stock, inbound relay.PeerID) time.Duration {
		e := newNetwork(1, diffusion.Default(), relay.Env{Announces: true, Alone: true}, must(estimator.New(nodes, 8)), 1).engines[0]
		for id := range 8 + inbound {
			p := relay.Peer{ID: id, Outbound: id < 8, Latency: latency, Guard: uint8(id + 1), Key: 7}
			p.Capable = id < 8-stock || id >= 8
			if p.Capable {
				p.Version = version
			}
			e.PeerUp(0, p)
		}
		actions := e.Submit(0, theTx)
		return actions[slices.IndexFunc(actions, func(a relay.Action) bool { return a.Op == relay.SetTimer })].At
	}
	usual, slow := deadline(1000, 2, 0, 8), deadline(1000, 1, 0, 8)
	require.InDelta(t, 2.74, (slow - usual).Seconds(), 0.01, "peers of version 1 do not announce at once")
	require.Equal(t, slow, deadline(20, 2, 0, 8), "nor does a small network")
	require.Equal(t, usual, deadline(1000, 2, 0, 100), "anyone can open inbound links")
	for stock := range relay.PeerID(7) {
		require.InDelta(t, 3.47, (deadline(1000, 2, stock+1, 8) - deadline(1000, 2, stock, 8)).Seconds(), 0.01, "stock peer %d", stock+1)
	}
}

func TestUnderThePaperWavesPutOffATimeOutOnlySoFar(t *testing.T) {
	e := hub(diffusion.Paper(), 8, 1)
	var latest time.Duration
	for now := time.Duration(0); now < 2*time.Minute; now += 10 * time.Second {
		for _, a := range e.Receive(now, 9, relay.Message{Tx: theTx, Kind: relay.Spread, Full: true}) {
			if a.Op == relay.SetTimer && a.At > now {
				latest = max(latest, a.At)
			}
		}
	}
	// Four mean time-outs of 10 s + 30 latencies + 2 s + 10 latencies.
	if latest != 56*time.Second {
		t.Errorf("the last deadline is %v", latest)
	}
}

// A peer that repeats spreads and tokens for ever makes the network send a bounded
// multiple of what the flood sends anyway. Run with -v for the factor.
func TestRepeatedMessagesCostABoundedAmount(t *testing.T) {
	const (
		nodes      = 300
		floodBytes = nodes * (16*61 + 61 + 274) // 16 invs, a getdata and a tx of 250 bytes
	)
	cost := func(repeats, victims int, msgs ...relay.Message) float64 {
		n := newNetwork(nodes, diffusion.Default(), relay.Env{}, must(estimator.New(nodes, 8)), 1)
		rng := rand.New(rand.NewPCG(1, 1))
		n.mute[0] = true
		for v := range relay.PeerID(nodes) {
			n.compact[v] = msgs[0].Kind != relay.Spread
		}
		for v := relay.PeerID(1); v < nodes; v++ {
			for n.connect(0, v); len(n.links) < 2*9*int(v); {
				if peer := relay.PeerID(rng.IntN(nodes)); peer != 0 && peer != v && !n.linked(v, peer) {
					n.connect(v, peer)
				}
			}
		}
		bytes := 0
		n.watch = func(_ relay.PeerID, a relay.Action) {
			if a.Full {
				bytes += 275
			} else if a.Op == relay.Send {
				bytes += 57
			}
		}
		for range repeats {
			for v := range relay.PeerID(victims) {
				for _, msg := range msgs {
					n.receive(v+1, 0, msg)
				}
			}
			n.runUntil(n.now + time.Millisecond)
		}
		n.runUntil(time.Hour)
		return float64(bytes) / floodBytes
	}
	spread := relay.Message{Tx: theTx, Kind: relay.Spread, Full: true}
	for name, msgs := range map[string][]relay.Message{
		"spreads":      {spread},
		"start tokens": {spread, {Tx: theTx, Kind: relay.Token, Step: 1}},
		"later tokens": {spread, {Tx: theTx, Kind: relay.Token, Step: 2}},
		"full tokens":  {{Tx: theTx, Kind: relay.Token, Step: 1, Full: true}},
		"last waves":   {{Tx: theTx, Kind: relay.End, Step: 1, Full: true}},
	} {
		for _, victims := range []int{1, nodes - 1} {
			few, many := cost(50, victims, msgs...), cost(500, victims, msgs...)
			t.Logf("%s to %d nodes: %.2f times the flood's bytes", name, victims, many)
			if many == 0 || many > 1.1*few || many > 5 {
				t.Errorf("%s to %d nodes: 50 repeats cost %.2f floods, 500 cost %.2f", name, victims, few, many)
			}
		}
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	for want, spoil := range map[string]func(*diffusion.Config){
		"η":             func(c *diffusion.Config) { c.Eta = 0 },
		"depth":         func(c *diffusion.Config) { c.Depth = diffusion.MaxDepth + 1 },
		"hand-on":       func(c *diffusion.Config) { c.HandOn = math.NaN() },
		"time-out":      func(c *diffusion.Config) { c.Timeout = diffusion.Timeout{} },
		"random source": func(c *diffusion.Config) { c.Rand = nil },
	} {
		cfg := diffusion.Config{
			Options: diffusion.Default(), Env: relay.Env{Rand: rand.New(rand.NewPCG(1, 1))},
			Model: func() *estimator.Model { return nil },
		}
		spoil(&cfg)
		if _, err := diffusion.New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about the %s", err, want)
		}
	}
}
