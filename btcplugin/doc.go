// Package btcplugin hosts a relay engine inside btcd: it owns the private pool,
// the peers' queues, the journal of own transactions and the RPCs' logic.
//
// btcd's side is the thin glue in patches/. It describes the node with a [Node],
// reports peers with [Plugin.Connect], and reports the mempool and the chain with
// [Plugin.Announced] and [Plugin.ChainChanged].
//
// Nothing here answers a peer, and nothing in btcd's ordinary protocol can see
// the private pool. A holder therefore looks like a node that never saw the
// transaction.
package btcplugin
