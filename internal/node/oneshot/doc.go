// Package oneshot gives a node's own transactions to distant nodes over Tor, on links
// that each carry one transaction and then close, as Bitcoin Core's
// -privatebroadcast does.
//
// A [Courier] makes the same kind of link without Tor, to a guard, which is sent the
// transactions unasked.
//
// A [Sender] shares nothing with the node, because whatever is shared can be probed from
// the node's public side. btcd's dialer may bypass the proxy, and its peer sends
// the real time and keeps nonces in a cache that a public link can test. So the
// package has its own dialer, speaks through wire alone, and tells the address
// book, the ban list and the clock nothing.
//
// It cannot know that a transaction was delivered: a pong also follows one that
// was dropped. It tells the caller what each round has announced, and never starts one.
package oneshot
