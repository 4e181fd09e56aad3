package integration

import (
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
)

// inboundBound is how many blocks late a payment may be that only an inbound peer brings to a miner.
const inboundBound = 10

// resend submits tx again as btcwallet does, which takes either answer for success.
func (s scene) resend(node *regtest.Node, tx *wire.MsgTx) {
	s.t.Helper()
	if err := node.Submit(s.ctx, tx); err != nil {
		require.ErrorContains(s.t, err, "already have transaction")
	}
}

// forgottenPayment returns a cheap payment that is public, from a node 0 that has
// restarted since and has no link.
func forgottenPayment(t *testing.T) (scene, *wire.MsgTx) {
	t.Helper()
	s := newScene(t, regtest.Config{Simnet: true, Nodes: nodesOf(3, regtest.NodeConfig{})},
		regtest.Edge{Dialer: 0, Listener: 1}, regtest.Edge{Dialer: 1, Listener: 2})
	tx := s.spend(s.coin(), wallet.Payment{Fee: 200})
	s.submit(s.Nodes[0], tx)
	s.ok(s.AwaitMempools(s.ctx, tx))
	s.ok(s.Nodes[0].Stop(s.ctx))
	s.ok(s.Nodes[0].Restart(s.ctx))
	return s, tx
}

// A Lightning commitment is signed in advance, so only a child can bump it.
func TestChildBumpsItsParentAfterARestart(t *testing.T) {
	s, parent := forgottenPayment(t)
	node, child := s.Nodes[0], s.spend(wallet.Change(parent), wallet.Payment{Fee: 100_000})
	s.connect(regtest.Edge{Dialer: 0, Listener: 1})
	s.resend(node, parent)
	s.submit(node, child)
	s.ok(s.Nodes[2].AwaitMempool(s.ctx, parent, child))
}

func TestMinerConfirmsWhatIsResentAfterItsRestart(t *testing.T) {
	s, tx := forgottenPayment(t)
	s.resend(s.Nodes[0], tx)
	require.Equal(t, txidsOf(tx), s.mined(s.Nodes[0]))
}

// The source's relay still has the payment, so a repeat to it alone goes nowhere.
func TestMinerThatForgotGetsThePaymentAgain(t *testing.T) {
	toSource := regtest.Edge{Dialer: 2, Listener: 0}
	s := newScene(t, regtest.Config{Nodes: []regtest.NodeConfig{{}, {}, {Unpatched: true}}}, regtest.Edge{Dialer: 0, Listener: 1}, toSource)
	source, miner, tx := s.Nodes[0], s.Nodes[2], s.payment()
	s.submit(source, tx)
	s.ok(s.AwaitMempools(s.ctx, tx))
	s.ok(miner.Restart(s.ctx))
	s.connect(toSource)
	s.letSpread(quickTrickle)
	s.mineEmpty(inboundBound - 1)
	s.ok(miner.AwaitMempool(s.ctx, tx))
	s.ok(s.Mine(s.ctx, tx))
	s.awaitState(source, tx, "confirmed", "")
}

// The first peer after the restart is like one that is still syncing.
func TestRepeatPassesADeafRelay(t *testing.T) {
	s := newScene(t, regtest.Config{Simnet: true, Trickle: 300 * time.Millisecond, Nodes: nodesOf(2, regtest.NodeConfig{})})
	source, tx := s.Nodes[0], s.payment()
	deaf := s.stand("127.0.0.1", capable)
	s.dial(source, deaf)
	s.submit(source, tx)
	s.hear(deaf.latest(), tx)

	s.ok(source.Restart(s.ctx))
	s.dial(source, deaf)
	s.connect(regtest.Edge{Dialer: 0, Listener: 1})
	s.resend(source, tx)
	s.ok(s.Nodes[1].AwaitMempool(s.ctx, tx))
}
