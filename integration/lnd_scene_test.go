//go:build long

package integration

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcjson"
	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/lnd"
	"github.com/etarelay/etarelay/internal/harness/regtest"
)

// lightning is two lnd nodes, Alice's and Bob's, on btcd nodes 0 and 1. Neither of
// those has a link to the other, or to the miner.
type lightning struct {
	scene
	alice, bob *lnd.Node
	miner      *regtest.Node
	conns      []*regtest.Conn
}

func startLightning(t *testing.T, program string, peer regtest.NodeConfig) *lightning {
	own := regtest.NodeConfig{Flags: []string{"--txindex", "--rejectnonstd"}}
	peer.Flags = []string{"--rejectnonstd"}
	l := &lightning{scene: newScene(t, regtest.Config{
		Simnet: true, Record: true, Trickle: time.Second, Nodes: []regtest.NodeConfig{own, own, peer, peer, peer},
	}).lasting(10 * time.Minute)}
	l.miner = l.Nodes[4]
	for _, ends := range [][2]int{{0, 2}, {0, 3}, {1, 2}, {1, 3}, {2, 3}, {2, 4}, {3, 4}} {
		l.conns = append(l.conns, l.connect(regtest.Edge{Dialer: ends[0], Listener: ends[1]})...)
	}
	l.ok(l.AwaitHellos(l.ctx))

	start := func(btcd *regtest.Node) *lnd.Node {
		node, err := lnd.Start(program, t.TempDir(), btcd)
		l.ok(err)
		t.Cleanup(func() {
			node.Close()
			if lines := strings.Split(node.Log(), "\n"); t.Failed() {
				t.Logf("lnd on %s:\n%s", btcd, strings.Join(lines[max(len(lines)-40, 0):], "\n"))
			}
		})
		return node
	}
	l.alice, l.bob = start(l.Nodes[0]), start(l.Nodes[1])
	l.awaitSync()
	return l
}

func (l *lightning) timed(what string, do func()) {
	began := time.Now()
	do()
	l.t.Logf("%s: %.1f s", what, time.Since(began).Seconds())
}

func lndGet[Result any](l *lightning, node *lnd.Node, path string) Result {
	l.t.Helper()
	result, err := lnd.Call[Result](l.ctx, node, http.MethodGet, path, nil)
	l.ok(err)
	return result
}

func lndPost[Result any](l *lightning, node *lnd.Node, path string, fields lnd.Fields) Result {
	l.t.Helper()
	result, err := lnd.Call[Result](l.ctx, node, http.MethodPost, path, fields)
	l.ok(err)
	return result
}

func (l *lightning) until(what string, done func() bool) {
	l.t.Helper()
	l.ok(regtest.Until(l.lasting(patience).ctx, what, func() (bool, error) { return done(), nil }))
}

func (l *lightning) awaitSync() {
	l.t.Helper()
	for _, node := range []*lnd.Node{l.alice, l.bob} {
		_, err := node.AwaitHeight(l.ctx, l.Height())
		l.ok(err)
	}
}

// confirm mines a block, which must hold the transactions.
func (l *lightning) confirm(txids ...string) {
	l.t.Helper()
	l.until(fmt.Sprint(txids, " at the miner"), func() bool {
		pool := l.minersPool()
		return !slices.ContainsFunc(txids, func(txid string) bool { return pool[txid] == nil })
	})
	block, err := l.Generate(l.ctx, l.miner)
	l.ok(err)
	for _, txid := range txids {
		require.True(l.t, slices.ContainsFunc(block.Transactions, func(tx *wire.MsgTx) bool { return tx.TxID() == txid }))
	}
	l.awaitSync()
}

func (l *lightning) minersPool() map[string]*btcjson.GetRawMempoolVerboseResult {
	const verbose = true
	pool, err := regtest.Call[map[string]*btcjson.GetRawMempoolVerboseResult](l.ctx, l.miner.Admin(), "getrawmempool", verbose)
	l.ok(err)
	return pool
}

// awaitChild returns a child of parent at the miner that pays at least that rate.
func (l *lightning) awaitChild(parent string, rate float64) (child string) {
	l.t.Helper()
	l.until(fmt.Sprintf("a child of %s at %v sat/vB at the miner", parent, rate), func() bool {
		for txid, entry := range l.minersPool() {
			// lnd rounds its rate down, in other units.
			if slices.Contains(entry.Depends, parent) && entry.Fee*1e8 >= 0.99*rate*float64(entry.Vsize) {
				child = txid
			}
		}
		return child != ""
	})
	return child
}

// awaitSpend returns the miner's spend of a channel point.
func (l *lightning) awaitSpend(point string) (txid string) {
	l.t.Helper()
	outPoint, err := wire.NewOutPointFromString(point)
	l.ok(err)
	l.until("a spend of "+point+" at the miner", func() bool {
		spends, err := regtest.Call[[1]btcjson.GetTxSpendingPrevOutResult](l.ctx, l.miner.Admin(), "gettxspendingprevout",
			[]btcjson.GetTxSpendingPrevOutCmdOutput{{Txid: outPoint.Hash.String(), Vout: outPoint.Index}})
		l.ok(err)
		txid = spends[0].SpendingTxid
		return txid != ""
	})
	return txid
}

func (l *lightning) address(node *lnd.Node) string {
	return lndGet[struct{ Address string }](l, node, "/v1/newaddress").Address
}

func (l *lightning) balance(node *lnd.Node) int64 {
	return lndGet[struct {
		Confirmed int64 `json:"confirmed_balance,string"`
	}](l, node, "/v1/balance/blockchain").Confirmed
}
