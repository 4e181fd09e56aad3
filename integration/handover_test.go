package integration

import (
	"slices"
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/harness/regtest/link"
	"github.com/etarelay/etarelay/internal/harness/regtest/mock"
)

// unhurried is a trickle interval under which a test can ask a few questions
// between an announcement and the next step.
const unhurried = 1500 * time.Millisecond

// firstToHear waits until one of the peers has a message that names tx.
func (s scene) firstToHear(tx *wire.MsgTx, peers ...*mock.Peer) (first *mock.Peer) {
	s.t.Helper()
	s.ok(regtest.Until(s.ctx, "a peer to hear of the payment", func() (bool, error) {
		if i := slices.IndexFunc(peers, func(p *mock.Peer) bool { return slices.ContainsFunc(p.Received(), names(tx)) }); i >= 0 {
			first = peers[i]
		}
		return first != nil, nil
	}))
	return first
}

// fetch asks for tx, and returns the answer: the transaction or a notfound.
func (s scene) fetch(peer *mock.Peer, tx *wire.MsgTx) wire.Message {
	s.t.Helper()
	s.ok(peer.Send(getData(wire.InvTypeWitnessTx, tx.TxHash())))
	about := names(tx)
	answer, err := peer.Await(s.ctx, func(msg wire.Message) bool {
		return about(msg) && (msg.Command() == wire.CmdTx || msg.Command() == wire.CmdNotFound)
	})
	s.ok(err)
	return answer
}

func (s scene) requireServed(peer *mock.Peer, tx *wire.MsgTx) {
	s.t.Helper()
	answer := s.fetch(peer, tx)
	require.IsType(s.t, tx, answer)
	require.Equal(s.t, tx.WitnessHash(), answer.(*wire.MsgTx).WitnessHash())
}

func (s scene) family() []*wire.MsgTx {
	parent := s.payment()
	child := s.childOf(parent)
	return []*wire.MsgTx{parent, child, s.childOf(child)}
}

func TestHandoverServesOnePeerAlone(t *testing.T) {
	s := newScene(t, regtest.Config{Nodes: withFlags(), Trickle: unhurried})
	node, txs := s.Nodes[0], s.family()
	outbound := []*mock.Peer{s.outbound(node, ordinary), s.outbound(node, ordinary), s.outbound(node, ordinary)}
	stranger := s.inbound(node, ordinary)
	s.submit(node, txs...)

	chosen := s.firstToHear(txs[0], outbound...)
	others := append(slices.DeleteFunc(outbound, func(p *mock.Peer) bool { return p == chosen }), stranger)
	for _, tx := range txs {
		require.Equal(t, wire.CmdInv, s.hear(chosen, tx).Command(), "children follow without a flood")
		s.requireServed(chosen, tx)
	}
	for _, other := range others {
		s.send(other, wire.NewMsgMemPool())
		for _, tx := range txs {
			s.fetch(other, tx)
			require.Equal(t, []string{wire.CmdNotFound}, commandsAbout(tx, other.Take()))
		}
	}

	// The flood comes back, and the node passes it on as any other would.
	for _, tx := range txs {
		require.False(t, s.isPublic(node, tx))
		s.send(others[0], tx)
	}
	for _, tx := range txs {
		s.hear(stranger, tx)
		require.Equal(t, 1, s.awaitState(node, tx, "public", "").Attempts)
	}
}

func TestChainIsHandedOverToStockPeers(t *testing.T) {
	s := newScene(t, regtest.Config{Record: true, Trickle: 500 * time.Millisecond, Nodes: []regtest.NodeConfig{{}, {Unpatched: true}, {Unpatched: true}}},
		regtest.Edge{Dialer: 0, Listener: 1}, regtest.Edge{Dialer: 1, Listener: 2}, regtest.Edge{Dialer: 2, Listener: 0})
	txs := s.family()
	s.submit(s.Nodes[0], txs...)
	s.ok(s.AwaitMempools(s.ctx, txs...))
	for _, tx := range txs {
		first := eventsOf(s.Network, tx)[0]
		require.Equal(t, []any{wire.CmdTx, 1}, []any{first.Command, first.To})
	}
	require.Zero(t, s.info(s.Nodes[0]).Counters["own_timeouts"])
	mineAndDrain(s.ctx, t, s.Network, txs)
}

func TestSinglePeerThatNeverAnnouncesBack(t *testing.T) {
	s := newScene(t, regtest.Config{Nodes: []regtest.NodeConfig{{}, {Unpatched: true}}},
		regtest.Edge{Dialer: 0, Listener: 1, Drop: func(e link.Event) bool { return e.From == 1 && e.Command == wire.CmdInv }})
	node, peer, txs := s.Nodes[0], s.Nodes[1], s.family()
	s.submit(node, txs...)
	s.ok(peer.AwaitMempool(s.ctx, txs...))

	late := s.childOf(txs[2])
	s.submit(node, late)
	s.ok(peer.AwaitMempool(s.ctx, late))
	_, err := s.Generate(s.ctx, peer)
	s.ok(err)
	for _, tx := range append(txs, late) {
		s.awaitState(node, tx, "confirmed", "")
	}
	require.Zero(t, s.info(node).OwnPending)
}
