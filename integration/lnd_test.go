//go:build long

package integration

import (
	"encoding/hex"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/lnd"
	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
	"github.com/etarelay/etarelay/internal/harness/tools"
)

const (
	lndCoin     = 10_000_000
	channelSize = 2_000_000
	pushed      = 500_000
	invoiced    = 100_000
	bumpBudget  = 100_000

	// The fee rates, in satoshis a virtual byte.
	lowRate, cpfpRate, rbfRate = 5, 20, 60
)

// TestLnd takes lnd through its life. lnd reports success whether or not anything
// leaves btcd, so each step is judged by the miner's mempool.
func TestLnd(t *testing.T) {
	skipIfShort(t)
	program, err := tools.Lnd(t.Context())
	require.NoError(t, err)
	for name, peer := range map[string]regtest.NodeConfig{"patched": {}, "stock": {Unpatched: true}} {
		t.Run(name, func(t *testing.T) {
			l := startLightning(t, program, peer)
			l.timed("funding", l.fund)
			l.timed("six chained payments", l.sendChain)
			l.timed("CPFP and RBF", l.bumpTwice)
			var first, second string
			l.timed("two channels", func() { first, second = l.open(), l.open() })
			l.timed("a Lightning payment", l.payInvoice)
			l.timed("a cooperative close", func() { l.closeTogether(first) })
			l.requireNothingFlooded()
			l.timed("a force close, bumped after a restart", func() { l.closeByForce(second) })
			for _, node := range l.Nodes[:2] {
				l.ok(node.AwaitRelayInfo(l.ctx, "no pending payment", func(info regtest.RelayInfo) bool { return info.OwnPending == 0 }))
			}
		})
	}
}

// fund gives Alice a single coin, so that her payments must form a chain.
func (l *lightning) fund() {
	addr, err := address.DecodeAddress(l.address(l.alice), l.Params)
	l.ok(err)
	script, err := txscript.PayToAddrScript(addr)
	l.ok(err)
	tx := l.spend(l.coin(), wallet.Payment{To: script, Amount: lndCoin})
	l.submit(l.Nodes[1], tx)
	l.confirm(tx.TxID())
	l.until("Alice's coin", func() bool { return l.balance(l.alice) == lndCoin })
}

func (l *lightning) sendToBob() (txid string) {
	return lndPost[struct{ Txid string }](l, l.alice, "/v1/transactions", lnd.Fields{
		"addr": l.address(l.bob), "amount": invoiced, "sat_per_vbyte": lowRate, "spend_unconfirmed": true,
	}).Txid
}

func (l *lightning) sendChain() {
	txids := make([]string, 6)
	for i := range txids {
		txids[i] = l.sendToBob()
	}
	require.Equal(l.t, txids[5], l.awaitChild(txids[4], lowRate-1))
	l.confirm(txids...)
	l.until("Bob's coins", func() bool { return l.balance(l.bob) == int64(len(txids))*invoiced })
}

func (l *lightning) bumpTwice() {
	parent := l.sendToBob()
	change := lndPost[struct {
		Utxos []struct{ Outpoint lnd.Fields }
	}](l, l.alice, "/v2/wallet/utxos", lnd.Fields{"unconfirmed_only": true}).Utxos
	require.Len(l.t, change, 1)
	delete(change[0].Outpoint, "txid_bytes")
	bump := func(rate float64) string {
		lndPost[struct{}](l, l.alice, "/v2/wallet/bumpfee", lnd.Fields{
			"outpoint": change[0].Outpoint, "sat_per_vbyte": rate, "budget": bumpBudget, "immediate": true,
		})
		return l.awaitChild(parent, rate)
	}
	child, replacement := bump(cpfpRate), bump(rbfRate)
	require.NotContains(l.t, l.minersPool(), child)
	l.confirm(parent, replacement)
}

type lndChannel struct {
	Point  string `json:"channel_point"`
	Active bool
	Remote int64 `json:"remote_balance,string"`
}

func (l *lightning) channels() []lndChannel {
	return lndGet[struct{ Channels []lndChannel }](l, l.alice, "/v1/channels").Channels
}

// open returns the point of a new channel from Alice to Bob.
func (l *lightning) open() string {
	bob := lndGet[lnd.Info](l, l.bob, "/v1/getinfo").Key
	if len(l.channels()) == 0 {
		lndPost[struct{}](l, l.alice, "/v1/peers", lnd.Fields{"addr": lnd.Fields{"pubkey": bob, "host": l.bob.Addr}})
	}
	key, err := hex.DecodeString(bob)
	l.ok(err)
	funding := lndPost[struct {
		Txid  []byte `json:"funding_txid_bytes"`
		Index uint32 `json:"output_index"`
	}](l, l.alice, "/v1/channels", lnd.Fields{
		"node_pubkey": key, "local_funding_amount": channelSize, "push_sat": pushed, "sat_per_vbyte": lowRate, "spend_unconfirmed": true,
	})
	point := wire.OutPoint{Hash: chainhash.Hash(funding.Txid), Index: funding.Index}
	l.confirm(point.Hash.String())
	l.until("the channel to open", func() bool { return slices.Contains(l.channels(), lndChannel{point.String(), true, pushed}) })
	return point.String()
}

func (l *lightning) payInvoice() {
	invoice := lndPost[struct {
		Request string `json:"payment_request"`
	}](l, l.bob, "/v1/invoices", lnd.Fields{"value": invoiced}).Request
	// A channel is active a moment before the router knows it.
	l.until("the payment to succeed", func() bool {
		return lndPost[struct{ Result struct{ Status string } }](l, l.alice, "/v2/router/send", lnd.Fields{
			"payment_request": invoice, "timeout_seconds": 30, "no_inflight_updates": true,
		}).Result.Status == "SUCCEEDED"
	})
	l.until("Bob's balance", func() bool {
		return slices.ContainsFunc(l.channels(), func(c lndChannel) bool { return c.Remote == pushed+invoiced })
	})
}

// close returns the transaction that closes a channel, once the miner has it.
func (l *lightning) close(point, query string) string {
	_, err := lnd.Call[struct{}](l.ctx, l.alice, http.MethodDelete, "/v1/channels/"+strings.Replace(point, ":", "/", 1)+"?"+query, nil)
	l.ok(err)
	return l.awaitSpend(point)
}

// awaitClosed mines until both ends are done with the channel and have swept it.
func (l *lightning) awaitClosed(point, how string) {
	type closed struct {
		Point string `json:"channel_point"`
		How   string `json:"close_type"`
	}
	l.until("the channel to be closed", func() bool {
		l.confirm()
		// Time for a sweep to cross the network, or lnd would replace it at each block.
		l.ok(regtest.Sleep(l.ctx, 3*time.Second))
		for _, node := range []*lnd.Node{l.alice, l.bob} {
			pending := lndGet[struct {
				Waiting []struct{} `json:"waiting_close_channels"`
				Forced  []struct{} `json:"pending_force_closing_channels"`
			}](l, node, "/v1/channels/pending")
			if len(pending.Waiting)+len(pending.Forced) > 0 {
				return false
			}
		}
		return slices.Contains(lndGet[struct{ Channels []closed }](l, l.alice, "/v1/channels/closed").Channels, closed{point, how})
	})
}

func (l *lightning) closeTogether(point string) {
	before := l.balance(l.bob)
	l.confirm(l.close(point, fmt.Sprint("sat_per_vbyte=", lowRate)))
	l.awaitClosed(point, "COOPERATIVE_CLOSE")
	require.GreaterOrEqual(l.t, l.balance(l.bob), before+pushed)
}

// closeByForce restarts btcd while the commitment is unconfirmed. It is signed in
// advance, so only a child can raise its fee.
func (l *lightning) closeByForce(point string) {
	before := l.balance(l.alice)
	commitment := l.close(point, "force=true")
	node := l.Nodes[0]
	l.ok(node.Stop(l.ctx))
	l.ok(node.Restart(l.ctx))
	for _, conn := range l.conns[:2] {
		conn.Cut()
		l.connect(conn.Edge)
	}
	l.awaitSync()
	l.until("lnd to send the commitment again", func() bool {
		_, err := regtest.Call[string](l.ctx, node.Admin(), "getrawtransaction", commitment)
		return err == nil
	})

	txid, index, _ := strings.Cut(point, ":")
	lndPost[struct{}](l, l.alice, "/v2/wallet/BumpForceCloseFee", lnd.Fields{
		"chan_point":       lnd.Fields{"funding_txid_str": txid, "output_index": index},
		"starting_feerate": rbfRate, "budget": bumpBudget, "immediate": true,
	})
	l.confirm(commitment, l.awaitChild(commitment, rbfRate))
	l.awaitClosed(point, "LOCAL_FORCE_CLOSE")
	require.Greater(l.t, l.balance(l.alice), before+channelSize-pushed-invoiced-bumpBudget)
}

// requireNothingFlooded checks that Alice's node, whose peers all answer, has told no
// more than one of them of a transaction before it heard of it.
func (l *lightning) requireNothingFlooded() {
	told, heard := map[chainhash.Hash]map[int]bool{}, map[chainhash.Hash]bool{}
	for _, e := range l.Recorder.Events() {
		for _, txid := range e.Txids {
			heard[txid] = heard[txid] || e.To == 0 && e.Command != wire.CmdGetData
			if e.From == 0 && e.Command == wire.CmdInv && !heard[txid] {
				if told[txid] == nil {
					told[txid] = map[int]bool{}
				}
				told[txid][e.To] = true
				require.Len(l.t, told[txid], 1, "%s was flooded by its source", txid)
			}
		}
	}
	require.NotEmpty(l.t, heard)
}
