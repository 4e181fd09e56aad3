package fit

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

// Section is a part of a report, for the terminal and the page alike. Its
// Table starts with the header row, and may be empty.
type Section struct {
	Title string
	Lines []string
	Table [][]string
}

const misplacedMeans = "A figure is the share of pairs of nodes put at a wrong distance (total variation)."

// Sections returns the study's findings.
func (s *Study) Sections() []Section {
	return []Section{
		s.measurements(), s.distributions(), s.modelErrors(), s.errorsBySize(), s.constants(),
	}
}

func (s *Study) measurements() Section {
	counted := "All distances count."
	if s.Config.DropLargest {
		counted = "Each graph's largest distance is left out."
	}
	section := Section{
		Title: "Measured distances",
		Lines: []string{fmt.Sprintf("μ/σ in k-growing graphs, %d per cell, seed %d. %s",
			s.Config.Graphs, s.Config.Seed, counted)},
		Table: [][]string{{"n"}},
	}
	for _, column := range groupBy(s.Fitting, degree) {
		section.Table[0] = append(section.Table[0], fmt.Sprintf("k=%d", column[0].Degree))
	}
	for _, cells := range groupBy(s.Fitting, size) {
		row := slices.Repeat([]string{"-"}, len(section.Table[0]))
		row[0] = strconv.Itoa(cells[0].Nodes)
		for i, c := range cells {
			row[i+1] = fmt.Sprintf("%.2f/%.2f", c.Mu, c.Sigma)
		}
		section.Table = append(section.Table, row)
	}
	return section
}

func (s *Study) distributions() Section {
	candidates := s.Fitting[0].Candidates
	misplaced, wins := make([][]float64, len(candidates)), map[string]int{}
	for _, cell := range s.Fitting {
		for i, c := range cell.Candidates {
			misplaced[i] = append(misplaced[i], c.Misplaced)
		}
		best := byMisplaced(cell.Candidates)[0]
		wins[best.Name]++
	}
	table := [][]string{{"distribution", "mean", "worst", "best in"}}
	for i, c := range candidates {
		table = append(table, []string{
			c.Name, decimal(stat.Mean(misplaced[i], nil)), decimal(slices.Max(misplaced[i])),
			fmt.Sprintf("%d of %d cells", wins[c.Name], len(s.Fitting)),
		})
	}
	return Section{"Candidate distributions", []string{misplacedMeans}, table}
}

// fitted is a quantity and its models.
type fitted struct {
	quantity
	models []Model
}

func (s *Study) quantities() []fitted { return []fitted{{meanDistance, s.Mu}, {deviation, s.Sigma}} }

// rivals returns the published model, and the refit of the same form if any.
func (q fitted) rivals() []Model {
	return slices.DeleteFunc(slices.Clone(q.models), func(m Model) bool { return m.Formula != "" && m.Name != q.chosen })
}

func (s *Study) modelErrors() Section {
	table := [][]string{{"model", "bias", "rms error", "worst"}}
	for _, q := range s.quantities() {
		for _, m := range q.models {
			table = append(table, []string{
				q.symbol + " " + m.Name, fmt.Sprintf("%+.3f", m.Bias), decimal(m.RMSE), decimal(m.Worst),
			})
		}
	}
	return Section{"Models on the validation set", []string{fmt.Sprintf(
		"Prediction minus measurement, in hops, on fresh graphs of %d to %d nodes.",
		s.Validation[0].Nodes, s.Validation[len(s.Validation)-1].Nodes)}, table}
}

func (s *Study) errorsBySize() Section {
	sizes := groupBy(s.Validation, size)
	table := [][]string{{"n"}}
	for _, cells := range sizes {
		table = append(table, []string{strconv.Itoa(cells[0].Nodes)})
	}
	for _, q := range s.quantities() {
		for _, m := range q.rivals() {
			table[0] = append(table[0], q.symbol+" "+m.Name)
			for i, cells := range sizes {
				table[i+1] = append(table[i+1], decimal(rootMeanSquare(m.errors(cells, q.quantity))))
			}
		}
	}
	return Section{"Error by size", []string{"Root mean square over the degrees."}, table}
}

func (s *Study) constants() Section {
	section := Section{Title: "Refitted constants"}
	if !s.canRefit() {
		section.Lines = []string{fmt.Sprintf(
			"None: a fit needs at least %d sizes, %d degrees and %d cells.", leastSizes, leastDegrees, leastCells)}
		return section
	}
	for _, m := range slices.Concat(s.Mu[1:], s.Sigma[1:]) {
		var values []string
		for _, name := range slices.Sorted(maps.Keys(m.Constants)) {
			values = append(values, fmt.Sprintf("%s=%.5g", name, m.Constants[name]))
		}
		section.Lines = append(section.Lines, m.Name+" = "+m.Formula)
		for line := range slices.Chunk(values, 6) {
			section.Lines = append(section.Lines, "    "+strings.Join(line, "  "))
		}
	}
	return section
}

// Sections returns how well the model fits the overlay.
func (o *Overlay) Sections() []Section {
	shares := [][]string{
		{"", "measured", "model"},
		{"μ", decimal(o.Mu), decimal(o.PublishedMu)},
		{"σ", decimal(o.Sigma), decimal(o.PublishedSigma)},
	}
	share := func(d Distribution, distance int) string {
		if distance >= len(d) {
			return "-"
		}
		return fmt.Sprintf("%.5f", d[distance])
	}
	for h := range max(len(o.Distances), len(o.PublishedF)) {
		shares = append(shares, []string{fmt.Sprintf("f(%d)", h), share(o.Distances, h), share(o.PublishedF, h)})
	}
	fits := [][]string{{"distribution", "misplaced"}, {"model, from n and k alone", decimal(o.Misplaced)}}
	for _, c := range o.Candidates {
		fits = append(fits, []string{"fitted " + c.Name, decimal(c.Misplaced)})
	}
	return []Section{
		{"Distances in " + graph.Title(o.Name), append(o.File.Lines(), fmt.Sprintf(
			"The largest part has n = %d and k = %d links per node. Measured from %d of its nodes.",
			o.Nodes, o.Degree, o.Sources)), shares},
		{"Fit", []string{misplacedMeans}, fits},
	}
}

func decimal(v float64) string { return strconv.FormatFloat(v, 'f', 3, 64) }
