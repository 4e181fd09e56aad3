// Package own is the life of the node's own transactions, from the wallet's call
// to a block, as a state machine: events in, actions out, time passed in, and no
// lock, disk or socket.
//
// It keeps three promises:
//
//   - A payment ends only for a cause that the user can read.
//   - While a peer would take it, it is flooded within [relay.Patience], whatever
//     else happens, unless the operator chose [Hold] or [Tor].
//   - It is flooded no sooner than the engine's ladder or that bound says.
//
// It knows no rule of the mempool. The host asks btcd and reports a [Verdict].
// stage.go has every transition, and docs/payments.md shows the same table.
package own
