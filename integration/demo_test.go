package integration

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/demo"
)

// TestDemoOfTwoNodesTellsAHandoverFromTheFlood runs the demo in which the relay's only
// other peer is the observer. Nine times in ten it hands the payment over to that.
func TestDemoOfTwoNodesTellsAHandoverFromTheFlood(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	relay := func(ctx context.Context) demo.Report {
		network, err := demo.Start(ctx, demo.Options{Nodes: 2, TxRelay: "eta", Seed: 1, Progress: func(string) {}})
		require.NoError(t, err)
		defer func() { require.NoError(t, network.Close()) }()
		report, err := network.Relay(ctx)
		require.NoError(t, err)
		return report
	}
	// A node's coin comes from its secret key, which no seed fixes.
	for range 12 {
		report := relay(t.Context())
		require.True(t, report.Confirmed)
		require.NotEmpty(t, report.FloodOrigins)
		if len(report.Handovers) > 0 {
			require.Equal(t, []demo.Hop{{From: report.Miner, To: demo.Observer, Seconds: report.FirstHeard}}, report.Handovers)
			return
		}
	}
	t.Fatal("no demo showed a handover")
}
