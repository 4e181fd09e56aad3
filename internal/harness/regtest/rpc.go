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
	call, err := btcjson.NewRequest(btcjson.RpcVersion1, 1, method, params)
	if err == nil {
		err = c.post(ctx, call, &reply)
	}
	if err == nil && reply.Error != nil {
		err = reply.Error
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", method, err)
	}
	return reply.Result, err
}

// Request is one call of a batch.
type Request struct {
	Method string
	Params []any
}

// Reply is a node's answer to a Request.
type Reply struct {
	Result json.RawMessage
	Error  *btcjson.RPCError
}

// Batch makes many calls in one exchange, which costs far less than one each.
func Batch(ctx context.Context, c Client, requests ...Request) (replies []Reply, err error) {
	if len(requests) == 0 {
		return nil, nil
	}
	calls := make([]*btcjson.Request, len(requests))
	for i, r := range requests {
		if calls[i], err = btcjson.NewRequest(btcjson.RpcVersion2, i, r.Method, r.Params); err != nil {
			return nil, err
		}
	}
	if err := c.post(ctx, calls, &replies); err != nil {
		return nil, fmt.Errorf("a batch that begins with %s: %w", requests[0].Method, err)
	}
	if len(replies) != len(requests) {
		return nil, fmt.Errorf("%d replies to a batch of %d", len(replies), len(requests))
	}
	return replies, nil
}

func (c Client) post(ctx context.Context, call, reply any) error {
	body, err := json.Marshal(call)
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+c.Addr, bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.SetBasicAuth(c.User, c.Password)
	resp, err := httpClient.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if err := json.NewDecoder(resp.Body).Decode(reply); err != nil {
		return fmt.Errorf("reading a reply with status %s: %w", resp.Status, err)
	}
	return nil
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
