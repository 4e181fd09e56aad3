// Package dandelion holds the baselines: Dandelion (Bojja Venkatakrishnan, Fanti
// and Viswanath, 2017) and Dandelion++ (Fanti et al., 2018), as engines
// behind the same interface as diffusion.
//
// They get every advantage that eta has. A stem hop is a single full spread, and
// a relay that does not speak the protocol is handed an ordinary transaction.
package dandelion

import (
	"math/rand/v2"
	"time"

	"github.com/etarelay/etarelay/relay"
)

// Embargo draws the time after which a stem node fluffs by itself.
type Embargo func(rng *rand.Rand, trickle time.Duration, peers []relay.Peer, own bool) time.Duration

// Options select a variant.
type Options struct {
	// Relays is the number of outbound peers that carry the stem in an epoch.
	Relays int

	// Fluff is the probability that the stem ends at a node.
	Fluff float64

	// CoinPerEpoch tosses the fluff coin once an epoch, not once a hop.
	CoinPerEpoch bool

	// Embargo is nil in a variant that has none.
	Embargo Embargo

	// Push is nil in every published variant.
	Push *Push

	// Epoch is the mean time between new routes.
	Epoch time.Duration
}

const epoch = 10 * time.Minute

// Original returns the 2017 design, which has no defence against black holes.
func Original() Options {
	return Options{Relays: 1, Fluff: 0.1, Epoch: epoch}
}

// The paper's fluff probability, and the mean of the embargo that Firo deploys.
const (
	UsualFluff   = 0.1
	UsualEmbargo = 30 * time.Second
)

// PlusPlus returns Dandelion++ with those.
func PlusPlus() Options { return PlusPlusWith(UsualFluff, UsualEmbargo) }

// PlusPlusWith returns it with others. A third of the mean embargo is fixed, and the rest exponential.
func PlusPlusWith(fluff float64, embargo time.Duration) Options {
	return Options{Relays: 2, Fluff: fluff, CoinPerEpoch: true, Embargo: exponential(embargo/3, 2*embargo/3), Epoch: epoch}
}

// Monero returns Dandelion++ with Monero's parameters.
func Monero() Options {
	return Options{Relays: 2, Fluff: 0.2, CoinPerEpoch: true, Embargo: poisson(39), Epoch: epoch}
}

// poisson draws whole seconds.
func poisson(mean float64) Embargo {
	return func(rng *rand.Rand, _ time.Duration, _ []relay.Peer, _ bool) (wait time.Duration) {
		for at := rng.ExpFloat64(); at < mean; at += rng.ExpFloat64() {
			wait += time.Second
		}
		return wait
	}
}

func exponential(least, mean time.Duration) Embargo {
	return func(rng *rand.Rand, _ time.Duration, _ []relay.Peer, _ bool) time.Duration {
		return least + time.Duration(rng.ExpFloat64()*float64(mean))
	}
}
