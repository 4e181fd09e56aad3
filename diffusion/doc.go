// Package diffusion is η-adaptive diffusion (Mödinger, Lorenz and Hauck,
// "Statistical privacy-preserving message broadcast for peer-to-peer networks")
// as a [relay.Engine].
//
// A transaction spreads down a tree in which each node has η branches. A token
// marks the tree's centre and wanders away from the source, with probabilities
// from package estimator. After d steps the ordinary flood takes over.
//
// [Paper] gives the protocol as published. [Default] adds a stem of
// random length before the tree, on routes that last. It grows the tree in one pass
// once the token has stopped, and starts the flood at the tree's rim.
//
// The engine knows nothing of Bitcoin. Any host that has ordered links, a timer
// and a flood of its own can drive it, as the example shows.
//
// # Reading the code
//
// run.go gives each event to one of three parts:
//
//   - start.go and source.go: the stem, by the routes of routes.go
//   - token.go: the paper's Algorithm 2
//   - tree.go: the tree, which grows by waves.go (with Algorithm 1) or by onepass.go
//
// They send through wire.go and wait through clock.go. recovery.go has the two ways
// to handle a loss, and version1.go all that older peers need.
package diffusion
