package estimator

import "math"

// tailDensity is the density below which the far tail of f is cut off.
const tailDensity = 0.01

// meanDistance is the paper's M(n, k). The paper truncates the constants here
// and in S(n, k); these are from its authors' code, vs-uulm/eta-adaptive.
func meanDistance(n, k int) float64 {
	size, decay := float64(n), math.Exp(-0.31483198*float64(k))
	return 0.5950798*math.Log(2.13501329*size)*decay +
		0.34168386*math.Log(1.62626029*size) +
		0.24154007*decay - 0.22447648
}

// distanceDeviation is the paper's S(n, k).
func distanceDeviation(n, k int) float64 {
	return 0.03452225*math.Log(0.92507561*float64(n)) +
		1.22202939*math.Exp(-0.30130025*float64(k)) + 0.18967811
}

// discretise returns f: exact at distances 0 and 1, where the normal
// distribution fits worst, and its density at each distance beyond.
func discretise(n, k int, mu, sigma float64) []float64 {
	// A node cannot dial more than everyone else. Past that the formula for
	// f(1) falls again, and turns negative.
	size, links := float64(n), float64(min(k, n-1))
	f := []float64{1 / size, links * (2*size - links - 1) / (size * size)}
	total := f[0] + f[1]
	for x := 2.0; ; x++ {
		z := (x - mu) / sigma
		density := math.Exp(-z*z/2) / (sigma * math.Sqrt(2*math.Pi))
		if x >= 3 && x > mu && density < tailDensity {
			break
		}
		f = append(f, density)
		total += density
	}
	for i := range f {
		f[i] /= total
	}
	return f
}
