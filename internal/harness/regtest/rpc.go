package regtest

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"

	"github.com/btcsuite/btcd/btcjson"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
)

// httpClient ignores proxy settings. btcd closes a connection after one call.
var httpClient = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

// Client is one RPC user's access to a node, over plain HTTP.
type Client struct{ Addr, User, Password string }

// Call makes one JSON-RPC call. A node's refusal wraps a [*btcjson.RPCError].
// For a call without a result, use struct{} as the type.
func Call[Result any](ctx context.Context, c Client, method string, params ...any) (Result, error) {
	var reply struct {
		Result Result
		Error  *btcjson.RPCError
	}
	resp, err := c.post(ctx, method, params)
	if err != nil {
		return reply.Result, fmt.Errorf("%s: %w", method, err)
	}
	defer resp.Body.Close()
	if err := json.NewDecoder(resp.Body).Decode(&reply); err != nil {
		return reply.Result, fmt.Errorf("%s: reading a reply with status %s: %w", method, resp.Status, err)
	}
	if reply.Error != nil {
		return reply.Result, fmt.Errorf("%s: %w", method, reply.Error)
	}
	return reply.Result, nil
}

func (c Client) post(ctx context.Context, method string, params []any) (*http.Response, error) {
	call, err := btcjson.NewRequest(btcjson.RpcVersion1, 1, method, params)
	if err != nil {
		return nil, err
	}
	body, err := json.Marshal(call)
	if err != nil {
		return nil, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+c.Addr, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.SetBasicAuth(c.User, c.Password)
	return httpClient.Do(req)
}

// Submit calls sendrawtransaction.
func (n *Node) Submit(ctx context.Context, tx *wire.MsgTx) error {
	txid, err := Call[string](ctx, n.Admin(), "sendrawtransaction", wallet.Hex(tx))
	if err == nil && txid != tx.TxID() {
		return fmt.Errorf("sendrawtransaction returned %q for %s", txid, tx.TxID())
	}
	return err
}

// Mempool returns the txids in the public pool.
func (n *Node) Mempool(ctx context.Context) (map[chainhash.Hash]bool, error) {
	txids, err := Call[[]chainhash.Hash](ctx, n.Admin(), "getrawmempool")
	pool := make(map[chainhash.Hash]bool, len(txids))
	for _, txid := range txids {
		pool[txid] = true
	}
	return pool, err
}

// AwaitMempool waits until the public pool holds all of txs.
func (n *Node) AwaitMempool(ctx context.Context, txs ...*wire.MsgTx) error {
	missing := make([]chainhash.Hash, len(txs))
	for i, tx := range txs {
		missing[i] = tx.TxHash()
	}
	err := Until(ctx, "the mempool of "+n.String(), func() (bool, error) {
		pool, err := n.Mempool(ctx)
		missing = slices.DeleteFunc(missing, func(txid chainhash.Hash) bool { return pool[txid] })
		return len(missing) == 0, err
	})
	if err != nil && len(missing) > 0 {
		return fmt.Errorf("%w (it lacks %d of %d transactions, such as %s)", err, len(missing), len(txs), missing[0])
	}
	return err
}

// Peers calls getpeerinfo.
func (n *Node) Peers(ctx context.Context) ([]btcjson.GetPeerInfoResult, error) {
	return Call[[]btcjson.GetPeerInfoResult](ctx, n.Admin(), "getpeerinfo")
}

// RelayInfo is the result of getprivaterelayinfo. It is declared here and not
// shared with the plugin, so that tests notice a renamed field.
type RelayInfo struct {
	Profile              string            `json:"profile"`
	N                    int               `json:"n"`
	K                    int               `json:"k"`
	D                    int               `json:"d"`
	PT                   []float64         `json:"p_t"`
	CapablePeers         int               `json:"capable_peers"`
	CapableOutboundPeers int               `json:"capable_outbound_peers"`
	OutboundPeers        int               `json:"outbound_peers"`
	PoolSize             int               `json:"pool_size"`
	PoolBytes            int               `json:"pool_bytes"`
	OwnPending           int               `json:"own_pending"`
	Counters             map[string]uint64 `json:"counters"`
	Warnings             []string          `json:"warnings"`
}

// RelayInfo calls getprivaterelayinfo.
func (n *Node) RelayInfo(ctx context.Context) (RelayInfo, error) {
	return Call[RelayInfo](ctx, n.Admin(), "getprivaterelayinfo")
}

// AwaitRelayInfo waits until the node's RelayInfo satisfies done.
func (n *Node) AwaitRelayInfo(ctx context.Context, what string, done func(RelayInfo) bool) error {
	return Until(ctx, what+" at "+n.String(), func() (bool, error) {
		info, err := n.RelayInfo(ctx)
		return done(info), err
	})
}
