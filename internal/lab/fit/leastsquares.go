package fit

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
)

// curve is a form with values for its constants.
type curve struct {
	form                form
	rates, coefficients []float64
}

func (c curve) at(n, k int) float64 {
	return floats.Dot(c.coefficients, c.form.terms(float64(n), float64(k), c.rates))
}

func (c curve) constants() map[string]float64 {
	named := map[string]float64{}
	for i, v := range c.coefficients {
		named[coefficientNames[i:i+1]] = v
	}
	for i, v := range c.rates {
		named[rateNames[i:i+1]] = v
	}
	return named
}

// leastSquares fits f to one quantity of the cells. For given rates the best
// coefficients are a linear problem, so only the rates are searched for.
func leastSquares(ctx context.Context, f form, cells []Cell, q quantity) (curve, error) {
	var best curve
	bestSquares := math.Inf(1)
	problem := optimize.Problem{Func: func(x []float64) float64 {
		rates := make([]float64, len(x))
		for i := range x {
			// Outside this range a term is constant or zero for every k.
			rates[i] = math.Exp(min(max(x[i], -7), 2))
		}
		c, squares := solveCoefficients(f, rates, cells, q)
		if squares < bestSquares {
			best, bestSquares = c, squares
		}
		return squares
	}}
	// M4 has local minima, hence several starts.
	for _, start := range [][]float64{{-1, 0, 0, -2}, {-2, -1, 0, -4}, {0, -2, -2, -1}, {-3, 0, 1, -3}} {
		if err := ctx.Err(); err != nil {
			return curve{}, err
		}
		settings := &optimize.Settings{FuncEvaluations: 2000}
		if _, err := optimize.Minimize(problem, start[:f.rates], settings, &optimize.NelderMead{SimplexSize: 0.5}); err != nil {
			return curve{}, fmt.Errorf("fitting %s: %w", f.name, err)
		}
	}
	if best.rates == nil {
		return curve{}, errors.New("no constants fit " + f.name)
	}
	return best, nil
}

// solveCoefficients returns the best curve with the given rates, and its sum
// of squared errors.
func solveCoefficients(f form, rates []float64, cells []Cell, q quantity) (curve, float64) {
	var terms, measured []float64
	for _, c := range cells {
		terms = append(terms, f.terms(float64(c.Nodes), float64(c.Degree), rates)...)
		measured = append(measured, q.measured(c))
	}
	design := mat.NewDense(len(cells), len(terms)/len(cells), terms)
	target := mat.NewVecDense(len(cells), measured)
	// Two rates can make two terms alike. Cutting off the small singular
	// values stops their coefficients from growing huge and opposite.
	var svd mat.SVD
	if !svd.Factorize(design, mat.SVDThin) {
		return curve{}, math.Inf(1)
	}
	var coefficients, errs mat.VecDense
	svd.SolveVecTo(&coefficients, target, svd.Rank(1e-6))
	errs.MulVec(design, &coefficients)
	errs.SubVec(&errs, target)
	return curve{f, rates, coefficients.RawVector().Data}, mat.Dot(&errs, &errs)
}
