package diffusion_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/diffusion"
	"github.com/etarelay/etarelay/estimator"
	"github.com/etarelay/etarelay/relay"
)

// compactHub is like hub, with links of version 2.
func compactHub(inbound int) *diffusion.Engine {
	e := newNetwork(1, diffusion.Default(), relay.Env{}, must(estimator.New(1000, 8)), 1).engines[0]
	for id := range relay.PeerID(8 + inbound) {
		e.PeerUp(0, relay.Peer{ID: id, Outbound: id < 8, Capable: true, Latency: latency, Version: 2})
	}
	return e
}

func TestLastWaveGoesOnWaitsOrFloodsByItsLevel(t *testing.T) {
	for level, want := range map[relay.Step]struct {
		sends int
		last  relay.Op
	}{1: {6, relay.SetTimer}, 2: {6, relay.SetTimer}, 3: {6, relay.Publish}, 5: {0, relay.Publish}, 255: {0, relay.Publish}} {
		actions := compactHub(8).Receive(0, 9, relay.Message{Tx: theTx, Kind: relay.End, Step: level, Full: true})
		require.Len(t, actions, want.sends+1, "level %d", level)
		require.Equal(t, want.last, actions[want.sends].Op, "level %d", level)
		inbound := map[relay.PeerID]bool{}
		for _, a := range actions[:want.sends] {
			if a.Peer >= 8 {
				inbound[a.Peer] = true
			}
			require.Equal(t, relay.Message{Tx: theTx, Kind: relay.End, Step: level + 1, Full: true}, a.Message)
		}
		require.Len(t, inbound, want.sends/3, "level %d", level)
	}
}

func TestRimAnnouncesAheadOfTheTrickle(t *testing.T) {
	for _, c := range []struct {
		nodes, hubLinks int
		want            bool
	}{{1000, diffusion.Default().HubLinks, true}, {20, 1, false}, {1000, 16, true}, {1000, 17, false}, {1000, 0, false}} {
		opts := diffusion.Default()
		opts.HubLinks = c.hubLinks
		e := newNetwork(1, opts, relay.Env{}, must(estimator.New(c.nodes, 8)), 1).engines[0]
		for id := range relay.PeerID(16) {
			e.PeerUp(0, relay.Peer{ID: id, Outbound: id < 8, Capable: true, Version: 2})
		}
		actions := e.Receive(0, 9, relay.Message{Tx: theTx, Kind: relay.End, Step: 7, Full: true})
		want := relay.Action{Op: relay.Publish, Message: relay.Message{Tx: theTx}, Prompt: c.want}
		if c.want {
			want.Interval = trickle / 4
		}
		require.Equal(t, []relay.Action{want}, actions, "%+v", c)
	}
}

func TestOnlyTokensOfUnreachableNodesGoInbound(t *testing.T) {
	require.True(t, sends(compactHub(0).Submit(0, theTx))[0].Unreachable)
	require.False(t, sends(compactHub(1).Submit(0, theTx))[0].Unreachable)
	for _, unreachable := range []bool{false, true} {
		e, handed := compactHub(100), 0
		for from := relay.PeerID(8); from < 108; from++ {
			token := relay.Message{Tx: relay.TxID{byte(from)}, Kind: relay.Token, Step: 1, Full: true, Unreachable: unreachable}
			if next := sends(e.Receive(0, from, token))[0]; next.Kind == relay.Token && next.Step == 1 {
				handed++
				require.Equal(t, unreachable, next.Peer >= 8)
			}
		}
		require.Greater(t, handed, 80)
	}
}
