// Package estimator holds the mathematics of η-adaptive diffusion, from
// Mödinger, Lorenz and Hauck, "Statistical privacy-preserving message
// broadcast for peer-to-peer networks".
//
// A diffusion hides its source by moving a token, the virtual source, away
// from it. [New] turns two numbers that a node can observe, the size n of the
// network and the number k of links that each node dials, into the probability
// p_t with which the holder passes the token on at step t:
//
//	(n, k) → μ, σ → f → 𝔣′ → p_t(h) → p_t
//
// [Threat] gives the paper's bounds on what colluding nodes learn, and
// [RegularTreeKeep] the rule of the original adaptive diffusion, which the
// paper generalises.
//
// The package uses only the standard library and keeps no state.
package estimator
