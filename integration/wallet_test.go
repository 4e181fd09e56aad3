package integration

import (
	"regexp"
	"testing"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/harness/regtest/mock"
)

const walletPortFlag = "--etawalletlisten=127.0.0.1:0"

func (s scene) walletPort(node *regtest.Node) string {
	s.t.Helper()
	found := regexp.MustCompile(`Wallet port listening on (\S+)`).FindAllStringSubmatch(node.Log(), -1)
	require.NotEmpty(s.t, found)
	return found[len(found)-1][1]
}

func (s scene) lightClient(node *regtest.Node) (*mock.Peer, error) {
	client, err := mock.Dial(s.ctx, s.walletPort(node), s.Params.Net, mock.Config{NoRelay: true})
	if err != nil {
		return nil, err
	}
	s.t.Cleanup(client.Close)
	return client, client.Barrier(s.ctx)
}

// broadcast does as neutrino does, and returns the reject, if there is one.
func (s scene) broadcast(client *mock.Peer, tx *wire.MsgTx) *wire.MsgReject {
	s.t.Helper()
	client.Take()
	s.send(client, invOf(wire.InvTypeWitnessTx, tx.TxHash()))
	require.Equal(s.t, wire.CmdGetData, s.hear(client, tx).Command())
	s.send(client, tx)
	for _, msg := range client.Take() {
		if reject, ok := msg.(*wire.MsgReject); ok {
			return reject
		}
	}
	return nil
}

func TestWalletPort(t *testing.T) {
	s := newScene(t, regtest.Config{Nodes: []regtest.NodeConfig{{Flags: []string{walletPortFlag, "--maxpeers=1"}}}})
	node, tx := s.Nodes[0], s.payment()
	client, err := s.lightClient(node)
	s.ok(err)
	require.Zero(t, client.Version().Services&etawire.Service)

	require.Nil(t, s.broadcast(client, tx))
	s.awaitState(node, tx, "waiting", "no capable peer")
	s.awaitWarning(node, "no peer")
	_, err = regtest.Call[string](s.ctx, node.Limited(), "getrawtransaction", tx.TxID())
	s.ok(err)

	guard := s.outbound(node, capable)
	require.Equal(t, string(etawire.CmdSpread), s.hear(guard, tx).Command(), "the client has taken no peer's slot")
	require.Contains(t, s.broadcast(client, tx).Reason, "already have transaction")
	require.Equal(t, wire.RejectInvalid, s.broadcast(client, overspent(s.payment())).Code)
	require.False(t, s.isPublic(node, tx))

	clients := 1
	for ; err == nil; clients++ {
		_, err = s.lightClient(node)
	}
	require.Equal(t, 32, clients-1)
}

func overspent(tx *wire.MsgTx) *wire.MsgTx {
	tx.TxOut[0].Value = 1e14
	return tx
}

func TestOperatorPublishes(t *testing.T) {
	s := newScene(t, regtest.Config{Nodes: []regtest.NodeConfig{{Flags: []string{"--etafallback=hold"}}, {Unpatched: true}}},
		regtest.Edge{Dialer: 1, Listener: 0})
	node, parent := s.Nodes[0], s.payment()
	child := s.childOf(parent)
	s.submit(node, parent, child)
	_, err := regtest.Call[etajson.PublishResult](s.ctx, node.Limited(), etajson.PublishMethod, child.TxID())
	require.ErrorContains(t, err, "limited user")
	require.False(t, s.isPublic(node, parent))

	result, err := regtest.Call[etajson.PublishResult](s.ctx, node.Admin(), etajson.PublishMethod, child.TxID())
	s.ok(err)
	require.Equal(t, etajson.PublishResult{TxID: child.TxID(), Ancestors: []string{parent.TxID()}, Peers: 1, InMempool: true}, result)
	s.ok(s.AwaitMempools(s.ctx, parent, child))
	s.awaitWarning(node, "(2) were announced to all peers")
	help, err := regtest.Call[string](s.ctx, node.Admin(), "help", etajson.PublishMethod)
	s.ok(err)
	require.Contains(t, help, "in_mempool")
}
