//go:build long

package integration

import (
	"net"
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/harness/regtest/mock"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
	"github.com/etarelay/etarelay/internal/node/guard"
	"github.com/etarelay/etarelay/internal/node/ladder"
)

const boundTrickle = time.Second

// payUntilOutboundHear gives a node two outbound peers that fetch nothing, and an inbound one.
func (s scene) payUntilOutboundHear(node *regtest.Node, tx *wire.MsgTx) (stranger *mock.Peer) {
	s.t.Helper()
	outbound := []*mock.Peer{s.outbound(node, ordinary), s.outbound(node, ordinary)}
	stranger = s.inbound(node, ordinary)
	s.submit(node, tx)
	for _, peer := range outbound {
		s.hear(peer, tx)
	}
	return stranger
}

func TestSilentPeersLeadToAFloodOnlyByBlocks(t *testing.T) {
	s := newScene(t, regtest.Config{Nodes: withFlags(), Trickle: boundTrickle})
	node, tx := s.Nodes[0], s.payment()
	stranger := s.payUntilOutboundHear(node, tx)
	require.Positive(t, s.info(node).Counters["own_timeouts"])

	s.letSpread(boundTrickle)
	s.mineEmpty(ladder.FloodAfter - 1)
	s.flush(node, stranger)
	require.Empty(t, commandsAbout(tx, stranger.Received()))
	s.mineEmpty(1)
	s.hear(stranger, tx)
	s.requireServed(stranger, tx)
}

func TestGuardsThatNeverAnswerLeadToTheOutboundPeers(t *testing.T) {
	var flags []string
	for range guard.Max {
		mute, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		defer mute.Close()
		flags = append(flags, "--etaguard="+mute.Addr().String())
	}
	s := newScene(t, regtest.Config{Nodes: withFlags(flags...), Trickle: boundTrickle})
	node, tx := s.Nodes[0], s.payment()
	stranger := s.payUntilOutboundHear(node, tx)
	s.flush(node, stranger)
	require.Empty(t, commandsAbout(tx, stranger.Received()))
	require.Zero(t, s.info(node).Counters["own_timeouts"], "no peer was told alone")
}

func TestRepeatReachesAnInboundPeerIfTheOnlyRelayRefusesItsFee(t *testing.T) {
	edges := []regtest.Edge{{Dialer: 0, Listener: 1}, {Dialer: 2, Listener: 0}}
	s := newScene(t, regtest.Config{Simnet: true, Trickle: boundTrickle, Nodes: []regtest.NodeConfig{
		{}, {Flags: []string{"--minrelaytxfee=0.0005", "--limitfreerelay=0"}}, {},
	}}, edges[0])
	source, tx := s.Nodes[0], s.spend(s.coin(), wallet.Payment{Fee: 500})
	s.submit(source, tx)
	s.ok(source.Restart(s.ctx))
	s.connect(edges...)
	s.resend(source, tx)
	s.ok(s.Nodes[2].AwaitMempool(s.ctx, tx))
	require.False(t, s.isPublic(s.Nodes[1], tx))
}
