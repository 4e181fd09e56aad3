package estimator_test

import (
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/etarelay/etarelay/estimator"
)

// Rounded to one decimal this is the paper's table, except that the paper has
// 7.8 for η = 3 and n = 10000.
func TestTreeDepthTable(t *testing.T) {
	for eta, row := range map[int][3]float64{
		3: {4.319, 3.948, 4.123}, 5: {2.480, 2.660, 2.748}, 10: {1.609, 1.743, 1.852},
	} {
		for i, n := range []int{100, 1000, 10000} {
			got, err := estimator.Threat{Nodes: n, Spies: n / 20, Eta: eta}.TreeDepth()
			if err != nil || !near(got, row[i], 0.0005) {
				t.Errorf("η = %d, n = %d: got %v, %v; want %v", eta, n, got, err, row[i])
			}
		}
	}
}

func TestExpectedDrawsMatchesDrawing(t *testing.T) {
	const trials, needed = 20000, 4 // 3³ < 40 − 8 ≤ 3⁴
	threat := estimator.Threat{Nodes: 40, Spies: 8, Eta: 3}
	rng := rand.New(rand.NewPCG(1, 2))
	draws := 0.0
	for range trials {
		for found := map[int]bool{}; len(found) < needed; draws++ {
			for _, node := range rng.Perm(threat.Nodes)[:threat.Eta] {
				if node < threat.Spies {
					found[node] = true
				}
			}
		}
	}
	exact, err := threat.ExpectedDraws()
	if err != nil {
		t.Fatal(err)
	}
	if got, _ := exact.Float64(); !near(got, draws/trials, 0.1) {
		t.Errorf("got %v, but drawing took %v", got, draws/trials)
	}
}

// In a huge network a spy is hardly ever picked twice, so each takes 1/β picks.
func TestExpectedDrawsInTheLargestNetwork(t *testing.T) {
	exact, err := estimator.Threat{Nodes: estimator.MaxNodes, Spies: estimator.MaxNodes / 20, Eta: 2}.ExpectedDraws()
	if err != nil {
		t.Fatal(err)
	}
	if got, _ := exact.Float64(); !near(got, 30*20/2, 0.5) {
		t.Errorf("got %v, want about 300", got)
	}
}

func TestSpiesToLocateAtAnExactPower(t *testing.T) {
	for honest, want := range map[int]int{1: 0, 125: 3, 126: 4} {
		got, err := estimator.Threat{Nodes: honest + 9, Spies: 9, Eta: 5}.SpiesToLocate()
		if err != nil || got != want {
			t.Errorf("%d honest nodes: got %d, %v; want %d", honest, got, err, want)
		}
	}
}

func TestUndefinedIsNotInvalid(t *testing.T) {
	for threat, undefined := range map[estimator.Threat]bool{
		{Nodes: 100, Spies: 4, Eta: 3}:                    true,
		{Nodes: 100, Spies: 5, Eta: 1}:                    true,
		{Nodes: 100, Spies: 99, Eta: 3}:                   true,
		{Nodes: 3, Spies: 1, Eta: 3}:                      true,
		{Nodes: 1, Spies: 0, Eta: 3}:                      false,
		{Nodes: 100, Spies: 100, Eta: 3}:                  false,
		{Nodes: 100, Spies: 5, Eta: estimator.MaxEta + 1}: false,
	} {
		if _, err := threat.TreeDepth(); err == nil || errors.Is(err, estimator.ErrUndefined) != undefined {
			t.Errorf("%+v: got %v", threat, err)
		}
	}
	if _, err := (estimator.Threat{Nodes: 100, Eta: 3}).TokenPasses(); !errors.Is(err, estimator.ErrUndefined) {
		t.Errorf("token passes without spies: got %v", err)
	}
}
