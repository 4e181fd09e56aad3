package fit

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/etarelay/etarelay/internal/lab/page"
)

// Page returns the study with the paper's plots.
func (s *Study) Page() *page.Page {
	p := newPage("Distances in k-growing graphs", s.finding(), s.Sections())
	p.Heading("One graph")
	s.example.plotDistances(p)
	p.Heading("The landscape")
	for _, q := range s.quantities() {
		p.Figure(q.landscape(groupBy(s.Fitting, size), "n", size, degree, page.Axis{Label: "degree k", Whole: true}))
		p.Figure(q.landscape(groupBy(s.Fitting, degree), "k", degree, size, page.Axis{Label: "nodes n", Log: true}))
	}
	p.Heading("Bias")
	for _, q := range s.quantities() {
		figure := page.Figure{
			Title:   "Error in " + q.symbol + " on the validation set",
			Caption: "Each box holds the middle half of the cells, and its line is their median.",
			Y:       page.Axis{Label: "prediction − measurement, hops"},
		}
		for _, m := range q.models {
			figure.Boxes = append(figure.Boxes, page.Box{Name: m.Name, Values: m.errors(s.Validation, q.quantity)})
		}
		p.Figure(figure)
	}
	return p
}

// Page returns the overlay's distances, drawn against the model and the fits.
func (o *Overlay) Page() *page.Page {
	p := newPage("A real overlay against the model", o.finding(), o.Sections())
	o.plotDistances(p)
	return p
}

func newPage(title string, finding []page.Entry, sections []Section) *page.Page {
	p := page.New(title)
	p.Finding(finding...)
	p.Glossary(terms...)
	for _, s := range sections {
		p.Heading(s.Title)
		for _, line := range s.Lines {
			p.Paragraph(line)
		}
		if len(s.Table) > 0 {
			p.Table(s.Table[0], s.Table[1:])
		}
	}
	return p
}

// plotDistances draws the paper's three figures of a single graph.
func (c Cell) plotDistances(p *page.Page) {
	end := max(len(c.Distances), len(c.PublishedF))
	trace := func(name string, style page.Style, pointsPerHop int, f func(x float64) float64) page.Series {
		s := page.Series{Name: name, Style: style}
		for i := range end*pointsPerHop + 1 {
			x := float64(i) / float64(pointsPerHop)
			s.Points = append(s.Points, page.Point{X: x, Y: f(x)})
		}
		return s
	}
	shares := func(d Distribution) func(float64) float64 {
		padded := slices.Concat(d, make(Distribution, end+1))
		return func(x float64) float64 { return padded[int(x)] }
	}
	draw := func(title, caption string, series []page.Series) {
		measured := trace("measured", page.Markers, 1, shares(c.Distances))
		measured.Look = page.Black
		p.Figure(page.Figure{
			Title: fmt.Sprintf("%s, n = %d, k = %d", title, c.Nodes, c.Degree), Caption: caption,
			X: page.Axis{Label: "distance, hops", Whole: true}, Y: page.Axis{Label: "share of pairs"},
			Series: append(series, measured),
		})
	}

	var continuous, discrete []page.Series
	for _, candidate := range c.Candidates {
		if candidate.continuous {
			continuous = append(continuous, trace(candidate.Name, page.Line, 20, candidate.prob))
		} else {
			discrete = append(discrete, trace(candidate.Name, page.LineAndMarkers, 1, candidate.prob))
		}
	}
	draw("Continuous fits", "Densities fitted to this graph by maximum likelihood.", continuous)
	draw("Discrete fits", "Distributions fitted to this graph by maximum likelihood.", discrete)

	normal := distuv.Normal{Mu: c.PublishedMu, Sigma: c.PublishedSigma}
	draw("The published model", "Predicted from n and k alone. The protocol uses the point-wise form.", []page.Series{
		trace("point-wise", page.LineAndMarkers, 1, shares(c.PublishedF)),
		trace("by interval", page.LineAndMarkers, 1, func(x float64) float64 {
			return normal.CDF(x+0.5) - normal.CDF(x-0.5)
		}),
		trace("density", page.Reference, 20, normal.Prob),
	})
}

// landscape draws q along one dimension of the grid, for a few values of the
// other. Each group of cells has one such value.
func (q fitted) landscape(groups [][]Cell, name string, fixed, along func(Cell) int, x page.Axis) page.Figure {
	const mostShown = 5
	rivals := q.rivals()
	model := rivals[len(rivals)-1]
	figure := page.Figure{
		Title:   q.symbol + " by " + x.Label,
		Caption: fmt.Sprintf("Markers are measurements, and lines are the %s model.", model.Name),
		X:       x, Y: page.Axis{Label: q.symbol + ", hops", FromZero: true},
	}
	shown := min(len(groups), mostShown)
	for i := range shown {
		cells := groups[i*(len(groups)-1)/max(shown-1, 1)]
		measured := page.Series{Name: fmt.Sprintf("%s = %d", name, fixed(cells[0])), Style: page.Markers, Look: i + 1}
		predicted := page.Series{Style: page.Line, Look: i + 1}
		for _, c := range cells {
			measured.Points = append(measured.Points, page.Point{X: float64(along(c)), Y: q.measured(c)})
			predicted.Points = append(predicted.Points, page.Point{X: float64(along(c)), Y: model.predict(c)})
		}
		figure.Series = append(figure.Series, predicted, measured)
	}
	return figure
}
