package diffusion_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/etarelay/etarelay/diffusion"
	"github.com/etarelay/etarelay/estimator"
	"github.com/etarelay/etarelay/relay"
)

// guarded returns an engine as btcd hosts it, whose outbound peers 5, 2 and 7 are
// its guards. The first stock of its outbound peers are not capable.
func guarded(seed uint64, stock relay.PeerID) *diffusion.Engine {
	e := newNetwork(1, diffusion.Default(), relay.Env{Announces: true, Alone: true}, must(estimator.New(1000, 8)), seed).engines[0]
	for id := range relay.PeerID(30) {
		e.PeerUp(0, guardedPeer(id, id >= stock))
	}
	return e
}

func guardedPeer(id relay.PeerID, capable bool) relay.Peer {
	return relay.Peer{
		ID: id, Outbound: id < 8, Capable: capable, Latency: latency,
		Guard: map[relay.PeerID]uint8{5: 1, 2: 2, 7: 3}[id], Key: rand.NewPCG(1, uint64(id)).Uint64(),
	}
}

func TestOwnTransactionsTakeTheFirstGuardThatIsUp(t *testing.T) {
	e := guarded(1, 0)
	hop := func(hour byte) relay.PeerID {
		return sends(e.Submit(time.Duration(hour)*time.Hour, relay.TxID{hour}))[0].Peer
	}
	require.EqualValues(t, 5, hop(0))
	require.EqualValues(t, 5, hop(1))
	e.Forget(relay.TxID{0})
	e.Forget(relay.TxID{1})
	e.PeerDown(time.Hour, 5)
	require.EqualValues(t, 2, hop(2))
	e.PeerUp(2*time.Hour, guardedPeer(5, true))
	require.EqualValues(t, 5, hop(3))
}

func TestRelayedRoutesOutlastARestartAndShareTheGuard(t *testing.T) {
	routes := func(seed uint64) (next []relay.PeerID) {
		e := guarded(seed, 0)
		for from := relay.PeerID(8); from < 30; from++ {
			if out := start(e, time.Duration(seed)*time.Hour, from, relay.TxID{byte(from)}); out[len(out)-1].Step == 1 {
				next = append(next, out[0].Peer)
			} else {
				next = append(next, -1)
			}
		}
		return next
	}
	require.Equal(t, routes(1), routes(2))
	require.Subset(t, []relay.PeerID{5, 2, -1}, routes(1))
	require.Subset(t, routes(1), []relay.PeerID{5, 2})
}

func TestAmongStockPeersOnlyOwnTransactionsGoToAStockGuard(t *testing.T) {
	// Peers 6 and 7 alone are capable and outbound.
	e := guarded(1, 6)
	require.Equal(t, relay.Action{Op: relay.Announce, Peer: 5, Message: relay.Message{Tx: theTx}}, e.Submit(0, theTx)[0])
	used := map[relay.PeerID]bool{}
	for from := relay.PeerID(8); from < 30; from++ {
		if out := start(e, 0, from, relay.TxID{byte(from)}); out[len(out)-1].Step == 1 {
			used[out[0].Peer] = true
		}
	}
	require.Equal(t, map[relay.PeerID]bool{6: true, 7: true}, used)
}

// A stock peer floods what it gets. If that were the guard, a listener would find
// it with a token of its own, and trace the node's payments back from there.
func TestRelayedTransactionsNeverLeaveByAStockGuard(t *testing.T) {
	exits := 0
	rapid.Check(t, func(t *rapid.T) {
		outbound := rapid.IntRange(1, 8).Draw(t, "outbound")
		capable, refuses := rapid.Uint8().Draw(t, "capable"), rapid.Uint8().Draw(t, "refuses")
		env := relay.Env{Announces: true, Alone: true, Wants: func(p relay.PeerID, _ relay.TxID) bool { return refuses>>p&1 == 0 }}
		e := newNetwork(1, diffusion.Default(), env, must(estimator.New(1000, 8)), 1).engines[0]
		if rapid.Bool().Draw(t, "most are capable") {
			capable = ^uint8(1 << 5)
		}
		for id := range relay.PeerID(16) {
			if id >= 8 || int(id) < outbound {
				e.PeerUp(0, guardedPeer(id, id >= 8 || capable>>id&1 == 1))
			}
		}
		own := e.Submit(0, theTx)[0]
		for from := relay.PeerID(8); from < 16; from++ {
			tx := relay.TxID{2, byte(from)}
			actions := slices.Clone(e.Receive(0, from, relay.Message{Tx: tx, Kind: relay.Token, Step: 1, Full: true}))
			for _, a := range append(actions, e.Wake(time.Minute, tx)...) {
				if a.Op == relay.Announce {
					exits++
					require.False(t, own.Op == relay.Announce && own.Peer == a.Peer, "both leave by peer %d", a.Peer)
				}
			}
		}
	})
	require.Positive(t, exits, "no token left by a stock peer")
}

// Whatever its outbound peers do, short of making it a member of a tree or a relay
// like any other node, the source tells no inbound peer.
func TestSourceSendsNothingToAnInboundPeer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		e := newNetwork(1, diffusion.Default(), relay.Env{Announces: true, Alone: true}, must(estimator.New(1000, 8)), rapid.Uint64().Draw(t, "seed")).engines[0]
		outbound := rapid.IntRange(1, 8).Draw(t, "outbound")
		for id := range relay.PeerID(40) {
			if p := guardedPeer(id, id >= 8 || rapid.Bool().Draw(t, "capable")); id >= 8 || int(id) < outbound {
				p.Version = rapid.Uint32Range(1, 2).Draw(t, "version")
				e.PeerUp(0, p)
			}
		}
		var now, timer time.Duration
		for actions := e.Submit(0, theTx); e.Pending() > 0; {
			holder := relay.PeerID(-1)
			for _, a := range actions {
				require.Less(t, a.Peer, relay.PeerID(8), "%+v", a)
				if a.Op == relay.SetTimer {
					timer = a.At
				} else if a.Kind == relay.Token {
					holder = a.Peer
				}
			}
			turn := rapid.IntRange(0, 3).Draw(t, "turn")
			switch {
			case holder >= 0 && turn == 0:
				actions = e.Receive(now, holder, relay.Message{Tx: theTx, Kind: relay.Token, Step: 2})
			case holder > 0 && turn == 1:
				actions = e.PeerDown(now, holder)
			default:
				now = timer
				actions = e.Wake(now, theTx)
			}
		}
	})
}

// A spy behind u replays a token to one of u's dialers. The token must die unseen,
// at the dialer if that was on the path, and otherwise at u.
func TestReplayedTokenShowsNothingOfThePath(t *testing.T) {
	hop := func(e *diffusion.Engine, from relay.PeerID, tx relay.TxID) []relay.Action {
		return sends(e.Receive(0, from, relay.Message{Tx: tx, Kind: relay.Token, Step: 1, Full: true}))
	}
	u, toSpy := guarded(1, 0), []relay.PeerID{}
	for from := relay.PeerID(8); from < 30; from++ {
		if out := hop(u, from, relay.TxID{2, byte(from)}); out[len(out)-1].Step == 1 && out[0].Peer == 5 {
			toSpy = append(toSpy, from)
		}
	}
	require.NotEmpty(t, hop(u, toSpy[0], theTx))
	require.Empty(t, hop(u, toSpy[1], theTx))
	require.NotEmpty(t, sends(u.Wake(time.Minute, theTx)), "the time-out still begins the diffusion")
}

func TestSourceWithOnePeerGivesItTimeToRecover(t *testing.T) {
	n := newNetwork(2, diffusion.Default(), relay.Env{Announces: true, Alone: true}, must(estimator.New(20, 8)), 1)
	n.mute[1] = true
	n.connect(0, 1)
	at := map[relay.Op][]time.Duration{}
	n.watch = func(_ relay.PeerID, a relay.Action) { at[a.Op] = append(at[a.Op], n.now) }
	n.submit(0)
	n.runUntil(relay.Patience(trickle))
	require.Len(t, at[relay.Publish], 1)
	require.Greater(t, at[relay.Publish][0]-at[relay.TimedOut][0], 2*trickle)
}
