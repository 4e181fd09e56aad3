//go:build long

package integration

import (
	"context"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
)

// lasting gives a scene more time than the usual patience.
func (s scene) lasting(d time.Duration) scene {
	ctx, cancel := context.WithTimeout(s.t.Context(), d)
	s.t.Cleanup(cancel)
	s.ctx = ctx
	return s
}

func TestSoak(t *testing.T) { runSoak(t, 20, 5000, false) }

func TestSoakUnderTheRaceDetector(t *testing.T) { runSoak(t, 6, 500, true) }

// soak is a network under load, in which links are cut and nodes killed.
type soak struct {
	scene
	rng   *rand.Rand
	conns []*regtest.Conn

	// unconfirmed holds each payment for which a node has returned a txid.
	unconfirmed map[chainhash.Hash]bool

	cuts, kills, blocks int
}

func runSoak(t *testing.T, nodes, payments int, race bool) {
	// A round is ten payments, some of them in a chain.
	const (
		round, roundTime                = 10, 200 * time.Millisecond
		cutEvery, killEvery, blockEvery = 2, 10, 25
	)
	// A notfound after a block raises btcd's ban score, and a ban would take in
	// all of loopback. The test checks the plugin's own count of abuses instead.
	node := regtest.NodeConfig{Flags: []string{"--nobanning"}}
	s := soak{rng: rand.New(rand.NewPCG(1, 2)), unconfirmed: map[chainhash.Hash]bool{}}
	s.scene = soloScene(t, regtest.Config{
		Nodes: nodesOf(nodes, node), Simnet: true, Trickle: time.Second, Coins: payments, Race: race,
	}).lasting(20 * time.Minute)
	s.conns = s.connect(regtest.RandomEdges(s.rng, nodes, 4, 20*time.Millisecond)...)
	s.ok(s.AwaitHellos(s.ctx))

	began := time.Now()
	for i := 1; i <= payments/round; i++ {
		next := time.After(roundTime)
		last := s.payRound(round)
		if i%cutEvery == 0 {
			s.cutLink()
		}
		if i%killEvery == 0 {
			s.restart(last)
		}
		if i%blockEvery == 0 {
			s.mine()
		}
		<-next
	}
	offered := time.Since(began)

	s.ctx = s.lasting(5 * time.Minute).ctx
	for len(s.unconfirmed) > 0 {
		require.NoError(t, regtest.Sleep(s.ctx, time.Second), "%d payments are lost", len(s.unconfirmed))
		s.mine()
	}
	for _, node := range s.Nodes {
		s.ok(node.AwaitRelayInfo(s.ctx, "an empty private pool", func(info regtest.RelayInfo) bool {
			return info.PoolSize == 0 && info.PoolBytes == 0 && info.OwnPending == 0
		}))
		s.requireNoAbuse(node)
		s.ok(node.Stop(s.ctx))
		require.Empty(t, s.journalOf(node))
	}
	t.Logf("%d nodes, %d payments in %v, %d links cut, %d nodes killed, %d blocks; all confirmed %v after the last payment",
		nodes, payments, offered.Round(time.Second), s.cuts, s.kills, s.blocks, (time.Since(began) - offered).Round(time.Second))
}

// payRound returns the node that took the last two payments, a parent and a child.
func (s *soak) payRound(payments int) (node *regtest.Node) {
	var tx *wire.MsgTx
	for i := range payments {
		if i < payments-1 {
			node, tx = s.Nodes[s.rng.IntN(len(s.Nodes))], s.payment()
		} else {
			tx = s.spend(wallet.Change(tx), wallet.Payment{})
		}
		s.submit(node, tx)
		s.unconfirmed[tx.TxHash()] = true
	}
	return node
}

func (s *soak) cutLink() {
	s.cuts++
	i := s.rng.IntN(len(s.conns))
	s.conns[i].Cut()
	s.conns[i] = s.connect(s.conns[i].Edge)[0]
}

func (s *soak) restart(node *regtest.Node) {
	s.kills++
	s.requireNoAbuse(node)
	require.True(s.t, node.Running())
	s.ok(node.Restart(s.ctx))
	var edges []regtest.Edge
	s.conns = slices.DeleteFunc(s.conns, func(c *regtest.Conn) bool {
		ended := c.Edge.Dialer == node.ID || c.Edge.Listener == node.ID
		if ended {
			c.Cut()
			edges = append(edges, c.Edge)
		}
		return ended
	})
	s.conns = append(s.conns, s.connect(edges...)...)
}

func (s *soak) mine() {
	s.blocks++
	block, err := s.Generate(s.ctx, s.Nodes[s.rng.IntN(len(s.Nodes))])
	s.ok(err)
	for _, tx := range block.Transactions {
		delete(s.unconfirmed, tx.TxHash())
	}
}

func (s *soak) requireNoAbuse(node *regtest.Node) {
	require.Zero(s.t, s.info(node).Counters["abuses"], "%s blames an honest peer", node)
}
