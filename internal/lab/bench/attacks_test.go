package bench

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/lab/sim"
	"github.com/etarelay/etarelay/internal/lab/world"
)

func figureOf(t *testing.T, s Scenario, name sim.Name, metric Metric) float64 {
	protocol, err := sim.Shipped().Lookup(name)
	require.NoError(t, err)
	require.NoError(t, s.Validate())
	run, err := Train(t.Context(), s, protocol, func(int) {})
	require.NoError(t, err)
	result, err := run.Simulate(t.Context())
	require.NoError(t, err)
	return result.Figures[metric].Value
}

func TestLateNamesANeighbourOfItsGuardAndNoCaller(t *testing.T) {
	s := Today()
	s.Nodes, s.Txs, s.Attack = 400, 600, world.Late
	require.Greater(t, figureOf(t, s, "eta-no-link", LinkedRecall), 0.55)
	require.Less(t, figureOf(t, s, sim.Eta, LinkedRecall), 0.25)
}

func TestReplayFollowsLastingRoutesAndUnseatHiddenGuards(t *testing.T) {
	s := Reference()
	s.Nodes, s.Txs, s.Epochs, s.Churn = 300, 500, 30, 0.03
	passive := figureOf(t, s, sim.Eta, LifetimeRecall)
	s.Attack = world.Replay
	require.Greater(t, figureOf(t, s, sim.Eta, LifetimeRecall), passive+0.1)
	hidden := figureOf(t, s, sim.EtaHidden, LifetimeRecall)
	require.Less(t, hidden, 0.35)
	s.Attack = world.Unseat
	require.Greater(t, figureOf(t, s, sim.EtaHidden, LifetimeRecall), hidden+0.15)
}

func TestWithheldFloodLeadsToNoSecondGuard(t *testing.T) {
	s := Today()
	s.Nodes, s.Txs, s.Attack = 200, 200, world.Supernode+"+"+world.InvBlock
	require.Zero(t, figureOf(t, s, sim.Eta, SourceTimeouts))
}
