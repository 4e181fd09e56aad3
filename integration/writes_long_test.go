//go:build long

package integration

import (
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/regtest"
)

func TestWritesOfGetdataStartTheStallTimer(t *testing.T) {
	s := newScene(t, regtest.Config{Nodes: []regtest.NodeConfig{{TxRelay: "flood"}, {}}}).lasting(3 * time.Minute)
	for _, node := range s.Nodes {
		withheld, served := s.payment(), s.payment()
		silent, honest := s.inbound(node, ordinary), s.inbound(node, ordinary)
		s.send(honest, invOf(wire.InvTypeTx, served.TxHash()))
		s.hear(honest, served)
		s.send(honest, served)
		s.send(silent, invOf(wire.InvTypeTx, withheld.TxHash()))
		s.ok(silent.AwaitClosed(s.ctx))
		s.ok(honest.Barrier(s.ctx))
		require.Contains(t, commandsAbout(withheld, silent.Received()), wire.CmdGetData)
	}
}

// TestWritesOfANewInboundLinkComeFirst opens it last, so it is first only by its half interval.
func TestWritesOfANewInboundLinkComeFirst(t *testing.T) {
	s := newScene(t, regtest.Config{Nodes: withFlags(), Trickle: 30 * time.Second}).lasting(2 * time.Minute)
	node, tx := s.Nodes[0], s.payment()
	outbound, inbound := s.outbound(node, ordinary), s.inbound(node, ordinary)
	s.send(s.inbound(node, ordinary), tx)
	s.hear(inbound, tx)
	require.Empty(t, commandsAbout(tx, outbound.Received()))
	s.hear(outbound, tx)
}
