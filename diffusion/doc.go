// Package diffusion is η-adaptive diffusion (Mödinger, Lorenz and Hauck,
// "Statistical privacy-preserving message broadcast for peer-to-peer networks")
// as a [relay.Engine].
//
// A transaction spreads down a tree in which each node has η branches. A token
// marks the tree's centre and wanders away from the source, with probabilities
// from package estimator. After d steps the ordinary flood takes over.
//
// [Paper] gives the protocol as published. [Default] adds a hidden start of
// random length before the tree, on routes that last. It grows the tree in one pass
// once the token has stopped, and starts the flood at the tree's rim.
//
// The engine knows nothing of Bitcoin. Any host that has ordered links, a timer
// and a flood of its own can drive it, as the example shows.
package diffusion
