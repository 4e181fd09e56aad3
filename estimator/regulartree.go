package estimator

import (
	"fmt"
	"math"
)

// RegularTreeKeep is Fanti et al.'s p_d(t, h), for an infinite tree in which
// every node has d ≥ 2 neighbours. Their protocol decides at even steps t ≥ 2,
// when the token is h hops from the source, with 1 ≤ h ≤ t/2.
//
// The paper presents this as the probability of passing the token. It is the
// probability of keeping it: only then are all candidates equally likely.
func RegularTreeKeep(d, t, h int) (float64, error) {
	switch {
	case d < 2:
		return 0, fmt.Errorf("degree must be at least 2, not %d", d)
	case t < 2 || t%2 != 0:
		return 0, fmt.Errorf("step must be even and at least 2, not %d", t)
	case h < 1 || h > t/2:
		return 0, fmt.Errorf("hops at step %d must be from 1 to %d, not %d", t, t/2, h)
	}
	radius, hops := float64(t/2+1), float64(h)
	if d == 2 {
		return (radius - hops) / radius, nil
	}
	// Both sides of the fraction are divided by (d−1)^radius, which overflows.
	branches := float64(d - 1)
	outermost := math.Pow(branches, -radius)
	return (math.Pow(branches, -hops) - outermost) / (1 - outermost), nil
}
