package fit

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// Candidate is a family of distributions, fitted by maximum likelihood.
type Candidate struct {
	Name string `json:"name"`
	// Misplaced is the total variation distance from the measurement.
	Misplaced float64 `json:"total_variation"`

	prob       func(x float64) float64
	continuous bool
}

// fitCandidates fits the paper's five families to d, always in the same order.
func fitCandidates(d Distribution) []Candidate {
	mu, sigma := d.moments()
	candidates := []Candidate{
		{Name: "normal", prob: distuv.Normal{Mu: mu, Sigma: sigma}.Prob, continuous: true},
		{Name: "Weibull", prob: fitWeibull(d).Prob, continuous: true},
		{Name: "Poisson", prob: distuv.Poisson{Lambda: mu}.Prob},
		{Name: "binomial", prob: fitBinomial(d, mu).Prob},
		{Name: "geometric", prob: func(x float64) float64 { return math.Pow(mu/(1+mu), x) / (1 + mu) }},
	}
	for i, c := range candidates {
		// Twice the range holds all that matters of a density's tail.
		fitted := make(Distribution, 2*len(d))
		for x := range fitted {
			fitted[x] = c.prob(float64(x))
		}
		if c.continuous {
			// The paper's point-wise discretisation.
			fitted = fitted.normalised()
		}
		candidates[i].Misplaced = d.misplaced(fitted)
	}
	return candidates
}

// fitWeibull leaves out distance 0, at which the likelihood is zero.
func fitWeibull(d Distribution) distuv.Weibull {
	mean := func(f func(x float64) float64) float64 {
		sum := 0.0
		for x := 1; x < len(d); x++ {
			sum += d[x] * f(float64(x))
		}
		return sum / (1 - d[0])
	}
	// The likelihood equation for the shape is monotonic, so bisection solves
	// it. Below 1 the density at distance 0 would be infinite; the upper end is
	// reached when all pairs are equally far apart.
	low, high := 1.0, 100.0
	var meanPower float64
	for high-low > 1e-9 {
		shape := (low + high) / 2
		meanPower = mean(func(x float64) float64 { return math.Pow(x, shape) })
		weighted := mean(func(x float64) float64 { return math.Pow(x, shape) * math.Log(x) })
		if weighted/meanPower-1/shape < mean(math.Log) {
			low = shape
		} else {
			high = shape
		}
	}
	return distuv.Weibull{K: high, Lambda: math.Pow(meanPower, 1/high)}
}

// fitBinomial tries each number of trials from the largest distance up. At ten
// times that, a binomial distribution is all but Poisson's.
func fitBinomial(d Distribution, mu float64) distuv.Binomial {
	var best distuv.Binomial
	bestLikelihood := math.Inf(-1)
	for trials := len(d) - 1; trials <= 10*len(d); trials++ {
		b := distuv.Binomial{N: float64(trials), P: mu / float64(trials)}
		likelihood := 0.0
		for x, share := range d {
			likelihood += share * b.LogProb(float64(x))
		}
		if likelihood > bestLikelihood {
			best, bestLikelihood = b, likelihood
		}
	}
	return best
}
