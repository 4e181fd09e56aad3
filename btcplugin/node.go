package btcplugin

import (
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"
)

// Node is what the plugin needs from btcd. Only Publish and Announce may call
// back into the plugin.
type Node struct {
	// DataDir is the folder in which the journal's own folder goes.
	DataDir string

	// Trickle is the interval at which the node announces inventory.
	Trickle time.Duration

	// MinRelayFee is per 1000 virtual bytes.
	MinRelayFee btcutil.Amount

	// BlocksOnly is set if the node takes no transactions from peers.
	BlocksOnly bool

	// OutboundTarget is the number of peers that the node tries to dial.
	OutboundTarget int

	// KnownAddresses returns the size of the address manager.
	KnownAddresses func() int

	// Synced reports whether the chain's tip is recent and no known block is missing.
	Synced func() bool

	// Check runs the mempool's own checks on tx as if the mempool also held
	// the extra transactions. It changes nothing and logs nothing.
	Check func(tx *btcutil.Tx, extra []*mempool.TxDesc) (*mempool.MempoolAcceptResult, error)

	// Public returns the mempool's entry for a transaction, or nil.
	Public func(txid *chainhash.Hash) *mempool.TxDesc

	// Publish adds a transaction to the mempool and announces it, as if a peer
	// had sent it.
	Publish func(*btcutil.Tx) error

	// Announce repeats the announcement of a transaction in the mempool.
	Announce func(*mempool.TxDesc)
}

// Link is what the plugin needs from one of btcd's peers.
type Link struct {
	ID       int32
	Outbound bool
	Services wire.ServiceFlag

	// Queue sends a message, with witnesses, or an [etawire.Bundle]. It may block.
	// If done is not nil it signals there once the message is written.
	Queue func(msg wire.Message, done chan<- struct{})

	// Accepts reports whether the peer's relay flag and filters allow a
	// transaction with this fee per 1000 virtual bytes.
	Accepts func(feeRate int64) bool

	// RoundTrip returns the time that the last ping took, or zero.
	RoundTrip func() time.Duration

	// Misbehaved raises the peer's ban score.
	Misbehaved func(score uint32, reason string)
}

// relayFee is the least that a transaction of this virtual size must pay.
func (n *Node) relayFee(vsize int64) btcutil.Amount {
	return n.MinRelayFee * btcutil.Amount(vsize) / 1000
}

func (n *Node) isPublic(txid *chainhash.Hash) bool { return n.Public(txid) != nil }
