package btcplugin

import (
	"iter"
	"net"
	"time"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etawire"
)

// Node is what the plugin needs from btcd. Only Publish, Announce and Dial may
// call back into the plugin. The fields after Announce may be left out.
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

	// Synced reports whether the chain's tip is recent, so that the node hears floods.
	Synced func() bool

	// Check runs the mempool's own checks on tx as if the extra transactions had
	// entered it in this order, each evicting its conflicts. Those are valid, and may
	// come without their own parents. It changes nothing and logs nothing.
	Check func(tx *btcutil.Tx, extra []*mempool.TxDesc) (*mempool.MempoolAcceptResult, error)

	// Public returns the mempool's entry for a transaction, or nil. It is called for each
	// item of an inv, and should not wait for the mempool's checks.
	Public func(txid *chainhash.Hash) *mempool.TxDesc

	// Publish adds a transaction to the mempool and announces it, as if a peer
	// had sent it.
	Publish func(*btcutil.Tx) error

	// Announce repeats the announcement of a transaction in the mempool.
	Announce func(*mempool.TxDesc)

	// Serves is set if every link has Announce, and getdata asks [Peer.Serve].
	Serves bool

	// NewChain is set if the chain held only its first block at the start.
	NewChain bool

	// Dial opens an outbound link to a guard. It may block. It returns nil too if
	// the node is making that link anyway, and an error if it must not.
	Dial func(address string) error

	// Proxy is the HOST:PORT through which the node makes its links, if any. Each
	// way of reaching the network has guards and routes of its own.
	Proxy string

	// Tor sends own transactions over Tor, if its proxy is set.
	Tor TorOptions

	// Net is the network's magic number, and Addresses returns HOST:PORT of some nodes,
	// drawn evenly from the address book. Both are for Tor and for Connect.
	Net       wire.BitcoinNet
	Addresses func() []string

	// AdvertisesV2 reports whether a node that Addresses has just returned is said to
	// speak BIP324.
	AdvertisesV2 func(address string) bool

	// CheckOwn is Check for the node's own transactions. It shares no cache with the checks
	// of peers' transactions, which a peer could time, and it counts so many more virtual
	// bytes as relayed for free.
	CheckOwn func(tx *btcutil.Tx, extra []*mempool.TxDesc, freeBytes float64) (*mempool.MempoolAcceptResult, error)

	// Has reports whether the mempool has a transaction, if only as an orphan.
	Has func(txid *chainhash.Hash) bool

	// Blocks yields the chain's blocks from the tip down.
	Blocks iter.Seq[*btcutil.Block]

	// Spent returns the coins that a connected block spends, in order.
	Spent func(*btcutil.Block) ([]blockchain.SpentTxOut, error)

	// Backlog returns the number of blocks of which the node has only the headers.
	Backlog func() int

	// Connect opens a connection as the node would to a peer, and tells the node nothing of it.
	// It may block. Without it, payments leave on the links of peers.
	Connect func(address string) (net.Conn, error)

	// Guards names the nodes to which those connections go.
	Guards GuardOptions

	// FixedPeers is set if the node must call no address from its book, as under --connect.
	FixedPeers bool

	// Wallets names the ports on which the host listens for light clients.
	Wallets WalletOptions

	// TipTime returns the median time of the chain's last blocks.
	TipTime func() time.Time
}

// Link is what the plugin needs from one of btcd's peers. The fields after
// Misbehaved may be left out.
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

	// Address is the peer's HOST:PORT. Without it the peer cannot be a guard.
	Address string

	// Announce adds a txid to the link's next inv. It may block.
	Announce func(txid chainhash.Hash)

	// Answered returns when the link's last ping was sent, if the peer has answered it, and
	// otherwise zero. Without it the peer is taken to hear all that it is sent.
	Answered func() time.Time

	// Disconnect ends the link. It is nil if the operator has asked for the peer.
	Disconnect func()
}

// wireVersion is the highest that the node speaks. Short ids need a host that asks [Peer.Serve].
func (n *Node) wireVersion() uint32 {
	if n.Serves {
		return etawire.Version3
	}
	return etawire.Version2
}

func (n *Node) isPublic(txid *chainhash.Hash) bool { return n.Public(txid) != nil }

func (n *Node) checkOwn(tx *btcutil.Tx, extra []*mempool.TxDesc, freeBytes float64) (*mempool.MempoolAcceptResult, error) {
	if n.CheckOwn == nil {
		return n.Check(tx, extra)
	}
	return n.CheckOwn(tx, extra, freeBytes)
}
