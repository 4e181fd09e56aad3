package estimator

// cumulative is a distribution of the token's distance from the source: entry
// h is the probability of at most h hops. In large networks the near distances
// have masses of 1e-15, which this form keeps and sums over the far tail lose.
type cumulative []float64

// mass is the probability of exactly h hops.
func (c cumulative) mass(h int) float64 {
	if h == 0 {
		return c[0]
	}
	return c[h] - c[h-1]
}

func (c cumulative) masses() []float64 {
	masses := make([]float64, len(c))
	for h := range c {
		masses[h] = c.mass(h)
	}
	return masses
}

// idealTarget is 𝔣_t: every node fewer than t hops from the source is equally
// likely to hold the token.
func idealTarget(f []float64, t int) cumulative {
	target := make(cumulative, t)
	total := 0.0
	for h := range target {
		total += f[h]
		target[h] = total
	}
	for h := range target {
		target[h] /= total
	}
	return target
}

// reachableTargets is 𝔣′ for steps 1 to len(f): the ideal targets, moved
// outwards just enough for each to be reachable from the one before.
//
// The paper adds max(χ, δ) to each entry of 𝔣_t. Summed over distances, χ
// restores the ideal target, and δ says that a token within h hops now is
// within h+1 hops at the next step. That leaves the minimum below.
func reachableTargets(f []float64) []cumulative {
	targets := make([]cumulative, len(f))
	for t := len(f); t >= 1; t-- {
		target := idealTarget(f, t)
		if t < len(f) {
			for h := range target {
				target[h] = min(target[h], targets[t][h+1])
			}
		}
		targets[t-1] = target
	}
	return targets
}

// passingByDistance is p_t(h): the share of the mass at h hops that must move
// on to turn the target now into the next one.
func passingByDistance(now, next cumulative) []float64 {
	p := make([]float64, len(now))
	for h := range p {
		if mass := now.mass(h); mass > 0 {
			p[h] = clampProbability((now[h] - next[h]) / mass)
		}
	}
	return p
}

// passingProbability is p_t: the mean of p_t(h) over where the token may be.
// Telling the holder h would give the source away.
func passingProbability(target, byDistance []float64) float64 {
	p := 0.0
	for h, mass := range target {
		p += mass * byDistance[h]
	}
	return clampProbability(p)
}

// clampProbability removes rounding errors at either end of [0, 1].
func clampProbability(p float64) float64 { return min(max(p, 0), 1) }
