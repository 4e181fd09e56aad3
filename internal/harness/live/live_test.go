package live

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/lab/bench"
)

func TestARunThatLosesALinkFails(t *testing.T) {
	if testing.Short() {
		t.Skip("starts btcd")
	}
	const trickle = 100 * time.Millisecond
	spec := bench.Reference().Spec
	spec.Nodes, spec.Degree, spec.Spies = 5, 2, 0.2
	w, senders := spec.Draw(rand.New(rand.NewPCG(1, 1)))
	network, err := regtest.Start(t.Context(), regtest.Config{
		Nodes: slices.Repeat([]regtest.NodeConfig{{TxRelay: "flood"}}, spec.Nodes), Trickle: trickle,
	})
	require.NoError(t, err)
	defer func() { require.NoError(t, network.Close()) }()

	hangUp := func(int) {
		node := network.Nodes[0]
		peers, err := node.Peers(t.Context())
		require.NoError(t, err)
		_, err = regtest.Call[struct{}](t.Context(), node.Admin(), "node", "disconnect", peers[0].Addr)
		require.NoError(t, err)
	}
	_, err = play(t.Context(), network, bench.Scenario{Trickle: trickle}, bench.Batch{World: w, Sources: senders[:1], Singles: 1}, hangUp)
	require.ErrorContains(t, err, "the network lost 1 of its")
}
