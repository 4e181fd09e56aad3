package ladder_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/diffusion"
	"github.com/etarelay/etarelay/estimator"
	"github.com/etarelay/etarelay/internal/node/dandelion"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

const trickle = time.Second

var tx = relay.TxID{1}

// host drives one engine whose peers never answer.
type host struct {
	relay.Engine
	now, timer time.Duration
	announced  []relay.PeerID
	count      map[relay.Op]int
}

func forEachEngine(t *testing.T, test func(t *testing.T, newHost func(seed uint64) *host)) {
	model, err := estimator.New(1000, 8)
	require.NoError(t, err)
	profiles := map[string]diffusion.Options{"eta": diffusion.Default(), "eta-paper": diffusion.Paper()}
	for _, name := range []string{"eta", "eta-paper", "dandelion++"} {
		t.Run(name, func(t *testing.T) {
			test(t, func(seed uint64) *host {
				env := relay.Env{Rand: rand.New(rand.NewPCG(seed, 1)), Trickle: trickle, Announces: true, Alone: true}
				h := &host{Engine: dandelion.New(dandelion.PlusPlus(), env), count: map[relay.Op]int{}}
				if opts, ok := profiles[name]; ok {
					h.Engine, err = diffusion.New(diffusion.Config{Options: opts, Env: env, Model: func() *estimator.Model { return model }})
					require.NoError(t, err)
				}
				return h
			})
		})
	}
}

func (h *host) do(actions []relay.Action) {
	for _, a := range actions {
		h.count[a.Op]++
		switch a.Op {
		case relay.Announce:
			h.announced = append(h.announced, a.Peer)
		case relay.SetTimer:
			h.timer = a.At
		}
	}
}

func (h *host) runUntil(limit time.Duration) {
	for h.Pending() > 0 && h.timer <= limit {
		h.now = h.timer
		h.do(h.Wake(h.now, tx))
	}
	if h.Pending() > 0 {
		h.now = limit
	}
}

func TestSilenceLeadsDownTheGuardsToTheFlood(t *testing.T) {
	forEachEngine(t, func(t *testing.T, newHost func(uint64) *host) {
		h := newHost(1)
		for id, rank := range []uint8{0, 3, 0, 1, 4, 2, 0} {
			h.PeerUp(0, relay.Peer{ID: relay.PeerID(id), Outbound: id > 0, Guard: rank})
		}
		h.do(h.Submit(0, tx))
		require.Equal(t, []relay.PeerID{3}, h.announced)
		require.Greater(t, h.timer, 3*trickle, "the wait covers our trickle and two of the flood's")
		h.runUntil(time.Hour)
		require.Equal(t, []relay.PeerID{3, 5, 1}, h.announced)
		require.Equal(t, map[relay.Op]int{relay.Announce: 3, relay.SetTimer: 3, relay.TimedOut: 3, relay.Publish: 1}, h.count)
	})
}

func TestWithoutGuardsOneOutboundPeerIsPinned(t *testing.T) {
	forEachEngine(t, func(t *testing.T, newHost func(uint64) *host) {
		h := newHost(1)
		h.do(h.Submit(0, tx))
		require.Equal(t, 1, h.count[relay.Stranded])
		h.do(h.PeerUp(0, relay.Peer{ID: 100}))
		require.Equal(t, []relay.PeerID{100}, h.announced, "an inbound peer serves when there is no other")
		for id := range relay.PeerID(40) {
			h.PeerUp(0, relay.Peer{ID: id, Outbound: id < 8})
		}
		for id := range byte(20) {
			h.do(h.Submit(0, relay.TxID{2, id}))
		}
		require.Len(t, slices.Compact(h.announced), 2)
		require.Less(t, h.announced[1], relay.PeerID(8))
	})
}

func TestGuardThatReconnectsDoesNotUseUpTheSteps(t *testing.T) {
	forEachEngine(t, func(t *testing.T, newHost func(uint64) *host) {
		h := newHost(1)
		h.PeerUp(0, relay.Peer{ID: 1, Outbound: true, Guard: 1, Key: 11})
		h.PeerUp(0, relay.Peer{ID: 2, Outbound: true, Guard: 2, Key: 22})
		h.PeerUp(0, relay.Peer{ID: 3, Outbound: true, Guard: 3, Key: 33})
		h.do(h.Submit(0, tx))
		h.do(h.PeerDown(0, 1))
		h.do(h.PeerUp(0, relay.Peer{ID: 4, Outbound: true, Guard: 1, Key: 11}))
		h.runUntil(time.Hour)
		require.Equal(t, []relay.PeerID{1, 2, 3}, h.announced)
	})
}

func TestNoPeerHoldsAPaymentPastTheLimit(t *testing.T) {
	forEachEngine(t, func(t *testing.T, newHost func(uint64) *host) {
		for seed := range uint64(3000) {
			h, rng := newHost(seed), rand.New(rand.NewPCG(seed, 2))
			var up []relay.PeerID
			var last relay.PeerID
			capable := rng.Float64() * 2
			connect := func() {
				last++
				up = append(up, last)
				h.do(h.PeerUp(h.now, relay.Peer{
					ID: last, Outbound: rng.IntN(4) > 0, Capable: rng.Float64() < capable, Version: 1 + rng.Uint32N(2),
					Key: rng.Uint64N(4), Guard: uint8(rng.IntN(3)), Latency: time.Duration(rng.Int64N(1 << rng.IntN(32))),
				}))
			}
			connect()
			h.do(h.Submit(0, tx))
			for h.Pending() > 0 && h.now < time.Hour {
				i := rng.IntN(len(up) + 1)
				switch {
				case i == len(up):
					connect()
				case seed%2 == 0 && rng.IntN(2) == 0:
					h.do(h.Receive(h.now, up[i], relay.Message{Tx: tx, Kind: relay.Spread, Full: true}))
					h.do(h.Receive(h.now, up[i], relay.Message{Tx: tx, Kind: relay.Token, Step: 1}))
				default:
					h.do(h.PeerDown(h.now, up[i]))
					up = slices.Delete(up, i, i+1)
				}
				if h.count[relay.Publish] > 0 {
					break
				}
				h.runUntil(h.now + time.Duration(rng.Int64N(int64(3*trickle))))
			}
			require.Positive(t, h.count[relay.Publish], "seed %d", seed)
			require.LessOrEqual(t, h.now, ladder.Limit(trickle), "seed %d", seed)
			if seed%2 == 1 {
				require.LessOrEqual(t, len(h.announced), ladder.Steps, "seed %d", seed)
			}
		}
	})
}

// A stock peer floods what it gets. If others' transactions left by the same one as
// the node's own, a listener could find it, and trace payments back from there.
func TestRelayedTransactionsAvoidTheStockPeerThatGetsOwnOnes(t *testing.T) {
	forEachEngine(t, func(t *testing.T, newHost func(uint64) *host) {
		exits := func(actions []relay.Action) (peers []relay.PeerID) {
			for _, a := range actions {
				if a.Op == relay.Announce || a.Op == relay.HandOver {
					peers = append(peers, a.Peer)
				}
			}
			return peers
		}
		handovers := 0
		for seed := range uint64(200) {
			h := newHost(seed)
			for id := range relay.PeerID(12) {
				capable := id >= 3 && seed%3 > 0 || id == 2 && seed%2 == 0
				h.PeerUp(0, relay.Peer{ID: id, Outbound: id < 3, Capable: capable, Version: 2, Guard: uint8(id + 1), Key: seed<<8 + uint64(id) + 1})
			}
			own := exits(h.Submit(0, tx))
			handovers += len(own)
			for from := relay.PeerID(3); from < 12; from++ {
				other := relay.TxID{2, byte(from)}
				relayed := exits(h.Receive(0, from, relay.Message{Tx: other, Kind: relay.Spread, Full: true}))
				relayed = append(relayed, exits(h.Receive(0, from, relay.Message{Tx: other, Kind: relay.Token, Step: 1}))...)
				for _, peer := range relayed {
					require.NotContains(t, own, peer, "seed %d", seed)
				}
			}
		}
		require.GreaterOrEqual(t, handovers, 1)
	})
}
