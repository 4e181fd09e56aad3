package demo

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
)

// Command is something to try on a network that is kept running.
type Command struct {
	Purpose string   `json:"purpose"`
	Args    []string `json:"args"`
}

// Commands writes a btcctl configuration into each node's folder, and returns
// commands that send, follow and mine a second payment.
func (d *Demo) Commands(ctx context.Context) ([]Command, error) {
	btcctl, err := d.network.Btcctl(ctx)
	if err != nil {
		return nil, err
	}
	conf := func(n *regtest.Node) string { return filepath.Join(n.Home, "btcctl.conf") }
	for _, node := range d.network.Nodes {
		rpc := node.Admin()
		text := fmt.Appendf(nil, "regtest=1\nnotls=1\nrpcserver=%s\nrpcuser=%s\nrpcpass=%s\n", rpc.Addr, rpc.User, rpc.Password)
		if err := os.WriteFile(conf(node), text, 0o600); err != nil {
			return nil, err
		}
	}
	tx, err := d.network.Wallet.Pay(wallet.Payment{})
	if err != nil {
		return nil, err
	}
	at := func(n *regtest.Node, purpose string, call ...string) Command {
		return Command{fmt.Sprintf(purpose, n), append([]string{btcctl, "-C", conf(n)}, call...)}
	}
	other := d.network.Nodes[(d.source.ID+1)%d.opts.Nodes]
	return []Command{
		at(d.source, "Send a second payment from %s", "sendrawtransaction", wallet.Hex(tx)),
		at(d.source, "See the relay's state at %s", "getprivaterelayinfo"),
		at(other, "A few seconds later, find the payment at %s", "getrawmempool"),
		at(other, "Mine it at %s", "generate", "1"),
	}, nil
}

// Idle keeps the network running until ctx ends.
func (d *Demo) Idle(ctx context.Context) {
	for regtest.Sleep(ctx, time.Minute) == nil {
		// Nobody reads the record any more, and it must not grow for ever.
		d.network.Recorder.Take()
	}
}
