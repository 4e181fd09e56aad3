package integration

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/harness/regtest"
)

func TestNamedGuard(t *testing.T) {
	for name, c := range map[string]struct {
		txRelay string
		others  regtest.NodeConfig
	}{
		"among stock nodes":    {"eta", regtest.NodeConfig{Unpatched: true}},
		"that speaks BIP324":   {"eta", regtest.NodeConfig{Unpatched: true, V2: true}},
		"among patched nodes":  {"eta-hidden", regtest.NodeConfig{}},
		"patched, with BIP324": {"eta-hidden", regtest.NodeConfig{V2: true}},
	} {
		t.Run(name, func(t *testing.T) { payByNamedGuard(t, c.txRelay, c.others) })
	}
}

// payByNamedGuard has node 0 pay through node 2, which is no peer of it.
func payByNamedGuard(t *testing.T, txRelay string, others regtest.NodeConfig) {
	s := newScene(t, regtest.Config{Simnet: true, Nodes: []regtest.NodeConfig{{TxRelay: txRelay}, others, others, others}},
		regtest.Edge{Dialer: 2, Listener: 3}, regtest.Edge{Dialer: 3, Listener: 1}, regtest.Edge{Dialer: 1, Listener: 2})
	source, guard := s.Nodes[0], s.Nodes[2].Addr()
	source.Config.Flags = []string{"--etaguard=" + guard}
	s.ok(source.Stop(s.ctx))
	s.ok(source.Start(s.ctx))
	s.connect(regtest.Edge{Dialer: 0, Listener: 1})

	txs := s.family()
	s.submit(source, txs...)
	s.ok(s.AwaitMempools(s.ctx, txs...))
	s.requireOnlyTold(source, guard, len(txs))
}

// requireOnlyTold checks that a node has so many payments, and has given them to one guard alone.
func (s scene) requireOnlyTold(node *regtest.Node, guard string, payments int) {
	s.t.Helper()
	list, err := regtest.Call[[]etajson.Payment](s.ctx, node.Admin(), etajson.ListMethod)
	s.ok(err)
	require.Len(s.t, list, payments)
	for _, p := range list {
		require.NotEmpty(s.t, p.Told)
		for _, told := range p.Told {
			require.Equal(s.t, etajson.Telling{Address: guard, Time: told.Time, How: etajson.WayLink}, told)
		}
	}
}
