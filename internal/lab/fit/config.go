package fit

import (
	"fmt"
	"slices"
)

// Limits on a study.
const (
	minNodes  = 3
	MaxNodes  = 1_000_000
	MaxDegree = 100
	MaxGraphs = 10_000
	maxValues = 32 // in each list
	maxLinks  = 20_000_000
)

// Config is the grid of a study. Pairs with k ≥ n have no graph, and are skipped.
type Config struct {
	// Nodes are the sizes that the models are fitted to, and ValidationNodes
	// those that they are judged on. The two sets never share a graph.
	Nodes           []int `json:"nodes"`
	ValidationNodes []int `json:"validation_nodes"`
	Degrees         []int `json:"degrees"`
	// Graphs is the number of graphs for each pair (n, k).
	Graphs int `json:"graphs"`
	// DropLargest leaves out each graph's largest distance, as the authors did.
	DropLargest bool   `json:"drop_largest"`
	Seed        uint64 `json:"seed"`
}

// WithDefaultSizes fills in the lists of sizes that are empty. Validation is at
// twice each size, so that it tests a model between and beyond its data.
func (c Config) WithDefaultSizes() Config {
	switch {
	case len(c.Nodes) > 0:
	case c.DropLargest:
		c.Nodes = []int{50, 150, 250, 400, 750, 1250, 2000, 2500}
	default:
		c.Nodes = []int{50, 150, 500, 1500, 5000, 15000, 50000}
	}
	if len(c.ValidationNodes) == 0 {
		for _, n := range c.Nodes {
			c.ValidationNodes = append(c.ValidationNodes, min(2*n, c.largestSize()))
		}
	}
	return c
}

func (c Config) largestSize() int {
	if c.DropLargest {
		// A sample may miss the largest distance, and drop a common one instead.
		return ExactNodes
	}
	return MaxNodes
}

// Check says what is wrong with c, if anything.
func (c Config) Check() error {
	if c.Graphs < 1 || c.Graphs > MaxGraphs {
		return fmt.Errorf("graphs must be from 1 to %d, not %d", MaxGraphs, c.Graphs)
	}
	if err := checkList("degrees", c.Degrees, 1, MaxDegree); err != nil {
		return err
	}
	for i, sizes := range [][]int{c.Nodes, c.ValidationNodes} {
		name := []string{"nodes", "validation nodes"}[i]
		if c.DropLargest {
			name = "to drop the largest distance, " + name
		}
		if err := checkList(name, sizes, minNodes, c.largestSize()); err != nil {
			return err
		}
		n := slices.Max(sizes)
		if n <= slices.Min(c.Degrees) {
			return fmt.Errorf("%s must include a size above the degree %d", name, slices.Min(c.Degrees))
		}
		if k := slices.Max(c.Degrees); n*k > maxLinks {
			return fmt.Errorf("%d %s of degree %d exceed the limit of %d links", n, name, k, maxLinks)
		}
	}
	return nil
}

func checkList(name string, values []int, low, high int) error {
	if len(values) == 0 || len(values) > maxValues {
		return fmt.Errorf("%s must have from 1 to %d values, not %d", name, maxValues, len(values))
	}
	for _, v := range values {
		if v < low || v > high {
			return fmt.Errorf("%s must be from %d to %d, not %d", name, low, high, v)
		}
	}
	return nil
}

// Work is the sum of the amounts that Run reports as progress.
func (c Config) Work() int {
	total := 0
	for _, cell := range slices.Concat(c.grid(c.Nodes), c.grid(c.ValidationNodes)) {
		total += c.Graphs * cell.work()
	}
	return total
}

// grid returns the cells to measure, by size and then by degree.
func (c Config) grid(sizes []int) []Cell {
	var cells []Cell
	for _, n := range distinct(sizes) {
		for _, k := range distinct(c.Degrees) {
			if k < n {
				cells = append(cells, Cell{Nodes: n, Degree: k})
			}
		}
	}
	return cells
}

func distinct(values []int) []int { return slices.Compact(slices.Sorted(slices.Values(values))) }
