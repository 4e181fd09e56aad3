// Package own decides what becomes of the node's own transactions, from the wallet's call
// to a block: events in, actions out, the world passed in as a value, and no lock, disk
// or socket.
//
// A payment has no stored stage. It has a [journal.History], to which evidence.go adds
// what peers and blocks show. rules.go derives the next attempt from that history, and
// status.go what the operator is told. docs/payments.md has the same rules in words.
//
// It knows no rule of the mempool. The host asks btcd and reports a [Finding]. An event
// costs time in step with the family of its payment. A tick and a block look at each
// pending payment once.
package own
