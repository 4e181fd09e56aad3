package fit

import (
	"context"
	"errors"
	"math"
	"reflect"
	"runtime"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/etarelay/etarelay/estimator"
)

func ignoreProgress(int) {}

// The figures are means of the authors' data, vs-uulm/eta-adaptive (MIT).
func TestMatchesTheAuthorsMeasurements(t *testing.T) {
	config := Config{Graphs: 20, DropLargest: true, Seed: 1}
	for _, want := range []Cell{
		{Nodes: 500, Degree: 4, Mu: 3.191, Sigma: 0.726},
		{Nodes: 1000, Degree: 8, Mu: 2.721, Sigma: 0.491},
	} {
		got := Cell{Nodes: want.Nodes, Degree: want.Degree}
		if err := config.measure(t.Context(), fitting, &got, ignoreProgress); err != nil {
			t.Fatal(err)
		}
		if !near(got.Mu, want.Mu, 0.02) || !near(got.Sigma, want.Sigma, 0.02) {
			t.Errorf("got μ = %v and σ = %v, want %+v", got.Mu, got.Sigma, want)
		}
	}
}

func TestEachCandidateRecognisesItsOwnKind(t *testing.T) {
	for i, prob := range []func(float64) float64{
		distuv.Normal{Mu: 6, Sigma: 1.2}.Prob,
		distuv.Weibull{K: 5, Lambda: 7}.Prob,
		distuv.Poisson{Lambda: 3}.Prob,
		distuv.Binomial{N: 20, P: 0.3}.Prob,
		func(x float64) float64 { return math.Pow(0.4, x) },
	} {
		d := make(Distribution, 18)
		for x := range d {
			d[x] = prob(float64(x))
		}
		if c := fitCandidates(d.normalised())[i]; !near(c.Misplaced, 0, 1e-3) {
			t.Errorf("%s misplaces %v of its own kind", c.Name, c.Misplaced)
		}
	}
}

func TestLeastSquaresRecoversThePublishedModel(t *testing.T) {
	cells := Config{Degrees: []int{2, 4, 8, 16}}.grid([]int{100, 1000, 10000})
	for i, c := range cells {
		m, err := estimator.New(c.Nodes, c.Degree)
		if err != nil {
			t.Fatal(err)
		}
		cells[i].Mu, cells[i].Sigma = m.Mu, m.Sigma
	}
	want, err := estimator.New(50000, 11)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		form form
		of   quantity
		want float64
	}{{formM2, meanDistance, want.Mu}, {formS, deviation, want.Sigma}} {
		fitted, err := leastSquares(t.Context(), c.form, cells, c.of)
		if err != nil {
			t.Fatal(err)
		}
		if got := fitted.at(want.Nodes, want.Degree); !near(got, c.want, 1e-4) {
			t.Errorf("%s predicts %v, want %v", c.form.name, got, c.want)
		}
	}
}

func smallStudy() Config {
	return Config{Nodes: []int{50, 150, 500}, Degrees: []int{2, 4, 6, 8, 12}, Graphs: 3, Seed: 1}.WithDefaultSizes()
}

func TestRun(t *testing.T) {
	config := smallStudy()
	var work atomic.Int64
	s, err := Run(t.Context(), config, func(done int) { work.Add(int64(done)) })
	if err != nil {
		t.Fatal(err)
	}
	if int(work.Load()) != config.Work() {
		t.Errorf("progress ended at %d of %d", work.Load(), config.Work())
	}
	// As in the paper, M2 and M4 beat M1 and M3.
	if m := s.Mu; max(m[2].RMSE, m[4].RMSE) >= min(m[1].RMSE, m[3].RMSE) {
		t.Errorf("models of μ: %+v", m)
	}

	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	again, err := Run(t.Context(), config, ignoreProgress)
	if err != nil || !reflect.DeepEqual(s.Sections(), again.Sections()) {
		t.Errorf("one core gives another result: %v", err)
	}
}

func TestValidationHasGraphsOfItsOwn(t *testing.T) {
	s, err := Run(t.Context(), Config{Nodes: []int{200}, ValidationNodes: []int{200}, Degrees: []int{2}, Graphs: 1}, ignoreProgress)
	if err != nil {
		t.Fatal(err)
	}
	if s.Fitting[0].Mu == s.Validation[0].Mu {
		t.Error("both sets measured the same graph")
	}
	if len(s.Mu) != 1 {
		t.Errorf("models were fitted to one cell: %+v", s.Mu)
	}
}

func TestRunStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := Run(ctx, smallStudy(), func(int) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
