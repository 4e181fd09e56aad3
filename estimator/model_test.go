package estimator_test

import (
	"flag"
	"log"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/etarelay/etarelay/estimator"
)

// TestMain fixes the seed of the property tests; -rapid.seed still changes it.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		log.Fatal(err)
	}
	m.Run()
}

func near(a, b, tolerance float64) bool { return math.Abs(a-b) <= tolerance }

// The figures are output of the authors' code, vs-uulm/eta-adaptive (MIT).
func TestMatchesTheAuthors(t *testing.T) {
	for _, want := range []struct {
		n, k, depth       int
		mu, sigma, p1, p3 float64
	}{
		{12, 4, 3, 1.4071310633, 0.6389329185, 0.8636363636, 0.0449545412},
		{1000, 2, 7, 4.8611423196, 1.0943829316, 0.8351216687, 0.9902718333},
		{1000, 8, 4, 2.6889592980, 0.5351735948, 0.9505636057, 0.6816365882},
	} {
		m, err := estimator.New(want.n, want.k)
		if err != nil {
			t.Fatal(err)
		}
		if m.Depth() != want.depth || !near(m.Mu, want.mu, 1e-9) || !near(m.Sigma, want.sigma, 1e-9) ||
			!near(m.PT[0], want.p1, 1e-9) || !near(m.PT[2], want.p3, 1e-9) {
			t.Errorf("got %+v, want %+v", m, want)
		}
	}
}

func TestNewRefuses(t *testing.T) {
	for _, c := range []struct {
		n, k  int
		cause string
	}{{1, 8, "nodes"}, {-5, 8, "nodes"}, {estimator.MaxNodes + 1, 8, "nodes"}, {100, 0, "degree"}} {
		if _, err := estimator.New(c.n, c.k); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("New(%d, %d): got %v, want an error about %s", c.n, c.k, err, c.cause)
		}
	}
}

// checkModel runs the paper's Markov chain with p_t(h), and expects it to pass
// through every 𝔣′_t and to end in f.
func checkModel(t rapid.TB, n, k int) {
	m, err := estimator.New(n, k)
	if err != nil {
		t.Fatal(err)
	}
	if d := m.Depth(); d < 1 || len(m.PT) != d || len(m.PTH) != d || len(m.FPrime) != d+1 {
		t.Fatalf("tables do not match the depth: %+v", m)
	}
	for _, table := range [][][]float64{{m.F, m.PT}, m.FPrime, m.PTH} {
		for _, row := range table {
			for _, p := range row {
				if math.IsNaN(p) || p < 0 || p > 1 {
					t.Fatalf("%v is no probability: %+v", p, m)
				}
			}
		}
	}
	state := []float64{1}
	for step, pass := range m.PTH {
		next := make([]float64, len(state)+1)
		for h, mass := range state {
			if !near(mass, m.FPrime[step][h], 1e-12) {
				t.Fatalf("(%d, %d): step %d is at %v, want %v", n, k, step+1, state, m.FPrime[step])
			}
			next[h] += mass * (1 - pass[h])
			next[h+1] += mass * pass[h]
		}
		state = next
	}
	for h := range state {
		if !near(state[h], m.F[h], 1e-12) {
			t.Fatalf("(%d, %d): the chain ends at %v, want %v", n, k, state, m.F)
		}
	}
}

func TestCorners(t *testing.T) {
	for _, n := range []int{2, 3, 4, 8, 9, 20, 1000, estimator.MaxNodes} {
		for _, k := range []int{1, 2, 8, n - 1, n, 2 * n, 5000, math.MaxInt} {
			checkModel(t, n, k)
		}
	}
}

func TestAnyNetwork(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		checkModel(t, rapid.IntRange(2, estimator.MaxNodes).Draw(t, "n"), rapid.IntMin(1).Draw(t, "k"))
	})
}
