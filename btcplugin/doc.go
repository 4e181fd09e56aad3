// Package btcplugin hosts a relay engine and the life of own transactions inside
// btcd. It gives them their time, their sockets and their disk, and btcd's verdicts.
//
// btcd's side is the thin glue in patches/. It describes the node with a [Node],
// reports peers with [Plugin.Connect], and reports the mempool and the chain with
// [Plugin.Announced] and [Plugin.ChainChanged].
//
// Nothing here answers a private message, and btcd's ordinary protocol sees a
// private transaction only on a link to which it was offered. To every other peer
// a holder looks like a node that never saw it.
package btcplugin
