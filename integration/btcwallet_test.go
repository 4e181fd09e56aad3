//go:build long

package integration

import (
	"encoding/hex"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcjson"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
)

const btcwalletPackage = "github.com/btcsuite/btcwallet@v0.16.10-0.20240718224643-db3a4a2543bd"

// TestBtcwallet sends a payment, and a second from its change while the first is
// still private.
func TestBtcwallet(t *testing.T) {
	s := newScene(t, regtest.Config{Simnet: true, Record: true, Nodes: []regtest.NodeConfig{{Flags: []string{"--etafallback=hold"}}, {}}}).
		lasting(5 * time.Minute)
	node := s.Nodes[0]
	// A new wallet scans old blocks with compact filters, which these nodes do not
	// keep. So it starts on an empty chain, and follows the blocks as they come.
	node.Kill()
	s.ok(os.RemoveAll(filepath.Join(node.Home, "data")))
	s.ok(node.Start(s.ctx))
	client := s.startBtcwallet(node)
	own, err := regtest.Call[string](s.ctx, client, "getnewaddress")
	s.ok(err)
	addr, err := address.DecodeAddress(own, s.Params)
	s.ok(err)
	script, err := txscript.PayToAddrScript(addr)
	s.ok(err)
	s.ok(s.Mine(s.ctx, s.spend(s.coin(), wallet.Payment{To: script, Amount: 10_000_000})))
	s.ok(regtest.Until(s.ctx, "the wallet's coin", func() (bool, error) {
		balance, err := regtest.Call[float64](s.ctx, client, "getbalance")
		return balance > 0, err
	}))
	_, err = regtest.Call[struct{}](s.ctx, client, "walletpassphrase", "password", 600)
	s.ok(err)

	var txs []*wire.MsgTx
	for range 2 {
		const minConfirmations = 0
		txid, err := regtest.Call[string](s.ctx, client, "sendfrom", "default", s.Wallet.Address(), 0.01, minConfirmations)
		s.ok(err)
		raw, err := regtest.Call[string](s.ctx, node.Admin(), "getrawtransaction", txid)
		s.ok(err)
		var tx wire.MsgTx
		s.ok(tx.Deserialize(hex.NewDecoder(strings.NewReader(raw))))
		require.False(t, s.isPublic(node, &tx))
		txs = append(txs, &tx)
	}
	require.Equal(t, txs[0].TxHash(), txs[1].TxIn[0].PreviousOutPoint.Hash)

	s.connect(regtest.Edge{Dialer: 0, Listener: 1})
	s.ok(s.AwaitMempools(s.ctx, txs...))
	mineAndDrain(s.ctx, t, s.Network, txs)
	for _, tx := range txs {
		s.requireLeftPrivately(tx)
		s.ok(regtest.Until(s.ctx, "the wallet to see the block", func() (bool, error) {
			seen, err := regtest.Call[btcjson.GetTransactionResult](s.ctx, client, "gettransaction", tx.TxID())
			return seen.Confirmations > 0, err
		}))
	}
}

// startBtcwallet builds btcwallet and runs it with a throw-away simnet wallet.
func (s scene) startBtcwallet(node *regtest.Node) regtest.Client {
	home := s.t.TempDir()
	install := exec.CommandContext(s.ctx, "go", "install", btcwalletPackage)
	install.Env = append(os.Environ(), "GOBIN="+home)
	output, err := install.CombinedOutput()
	require.NoError(s.t, err, "%s", output)

	logPath := filepath.Join(home, "output.log")
	logFile, err := os.Create(logPath)
	s.ok(err)
	defer logFile.Close()
	btcd := node.Admin()
	cmd := exec.Command(filepath.Join(home, "btcwallet"), "--simnet", "--createtemp", "--appdata="+filepath.Join(home, "data"),
		"--noclienttls", "--noservertls", "--rpclisten=127.0.0.1:0", "--rpcconnect="+btcd.Addr,
		"--username="+btcd.User, "--password="+btcd.Password)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), "HOME="+home), logFile, logFile
	s.ok(cmd.Start())
	s.t.Cleanup(func() {
		_ = cmd.Process.Kill() // It may have ended by itself, and Wait reports only the kill.
		_ = cmd.Wait()
		if text, err := os.ReadFile(logPath); err == nil && s.t.Failed() {
			s.t.Logf("btcwallet:\n%s", text)
		}
	})

	// The wallet answers for its coins only after its first scan of the chain.
	ready := regexp.MustCompile(`(?s)RPCS: Listening on (\S+)\s.*Finished rescan`)
	var match [][]byte
	s.ok(regtest.Until(s.ctx, "btcwallet to scan the chain", func() (bool, error) {
		text, err := os.ReadFile(logPath)
		match = ready.FindSubmatch(text)
		return match != nil, err
	}))
	return regtest.Client{Addr: string(match[1]), User: btcd.User, Password: btcd.Password}
}
