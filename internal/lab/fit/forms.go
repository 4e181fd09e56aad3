package fit

import "math"

// form is one of the paper's models of μ or σ.
//
// The paper's constants are redundant: in α·ln(βn) + ε, β and ε do the same
// job. A form is the same family of functions without those, written as a sum
// of terms. The coefficients a, b, … multiply the terms in order, and the
// positive rates r, s, … shape them.
type form struct {
	name, formula string
	rates         int
	terms         func(n, k float64, rates []float64) []float64
}

var (
	formM1 = form{"M1", "a·ln n + b·e^(−rk) + c", 1, func(n, k float64, r []float64) []float64 {
		return []float64{math.Log(n), math.Exp(-r[0] * k), 1}
	}}

	formM2 = form{"M2", "(a·ln n + b)·e^(−rk) + c·ln n + d", 1, func(n, k float64, r []float64) []float64 {
		decay := math.Exp(-r[0] * k)
		return []float64{math.Log(n) * decay, decay, math.Log(n), 1}
	}}

	formM3 = form{"M3", "(a·ln n + b)·e^(−rk) + c", 1, func(n, k float64, r []float64) []float64 {
		decay := math.Exp(-r[0] * k)
		return []float64{math.Log(n) * decay, decay, 1}
	}}

	// The paper prints the exponent uk as λn, which makes its term vanish; the
	// authors' code has k. A base of at least n keeps the term finite.
	formM4 = form{
		"M4", "(a·ln n + b + ck)·e^(−rk) + d·e^(−sk) + (f·ln n + g)/((1+t)n)^(uk) + h·ln n + i", 4,
		func(n, k float64, r []float64) []float64 {
			decay, power := math.Exp(-r[0]*k), math.Pow((1+r[2])*n, -r[3]*k)
			return []float64{
				math.Log(n) * decay, decay, k * decay, math.Exp(-r[1] * k),
				math.Log(n) * power, power, math.Log(n), 1,
			}
		},
	}

	formS = form{"S", formM1.formula, formM1.rates, formM1.terms}
)

// Names of the constants in a formula. The letter e is taken.
const (
	coefficientNames = "abcdfghi"
	rateNames        = "rstu"
)
