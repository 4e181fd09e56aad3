package estimator_test

import (
	"math"
	"testing"

	"github.com/etarelay/etarelay/estimator"
)

// A source hides perfectly if the token is h hops away in proportion to the
// (d−1)^(h−1) nodes at that distance.
func TestRegularTreeHidesPerfectly(t *testing.T) {
	for d := 2; d <= 6; d++ {
		atHops := []float64{0, 1}
		for step := 2; step <= 20; step += 2 {
			next := make([]float64, len(atHops)+1)
			for h := 1; h < len(atHops); h++ {
				keep, err := estimator.RegularTreeKeep(d, step, h)
				if err != nil {
					t.Fatal(err)
				}
				next[h] += atHops[h] * keep
				next[h+1] += atHops[h] * (1 - keep)
			}
			atHops = next
			for h := 2; h < len(atHops); h++ {
				if !near(atHops[h]/atHops[h-1], float64(d-1), 1e-9) {
					t.Fatalf("d = %d, after step %d: %v", d, step, atHops)
				}
			}
		}
	}
}

func TestRegularTreeRange(t *testing.T) {
	if keep, err := estimator.RegularTreeKeep(3, math.MaxInt-1, 2); err != nil || keep != 0.25 {
		t.Errorf("at a late step: got %v, %v; want 0.25", keep, err)
	}
	for _, c := range [][3]int{{1, 2, 1}, {3, 0, 1}, {3, 5, 1}, {3, 4, 0}, {3, 4, 3}} {
		if _, err := estimator.RegularTreeKeep(c[0], c[1], c[2]); err == nil {
			t.Errorf("(d, t, h) = %v was accepted", c)
		}
	}
}
