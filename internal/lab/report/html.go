package report

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/etarelay/etarelay/internal/lab/bench"
	"github.com/etarelay/etarelay/internal/lab/page"
	"github.com/etarelay/etarelay/internal/lab/world"
)

// WriteHTML writes one self-contained page with the tables and plots.
func (r Report) WriteHTML(w io.Writer) error {
	p := page.New("etarelay benchmark")
	p.Paragraph(r.Setting.String() + ".")
	if r.Setting.File != nil {
		for _, line := range r.Setting.File.Lines() {
			p.Paragraph(line)
		}
	}
	p.Paragraph(legend)
	var attacks []world.Attack
	for _, s := range r.sections() {
		if !slices.Contains(attacks, s.attack) {
			attacks = append(attacks, s.attack)
		}
	}
	p.Heading("Recall against the share of spies")
	for _, attack := range attacks {
		p.Figure(r.recallFigure(attack))
	}
	for _, s := range r.sections() {
		p.Heading(s.title())
		p.Table(r.grid(s, privacyColumns))
		p.Table(r.grid(s, deliveryColumns))
		p.Figure(r.tradeOffFigure(s))
		p.Figure(r.deliveryFigure(s))
		p.Figure(r.costFigure(s))
	}
	return p.Write(w)
}

// WriteSVG writes the plot of privacy against delay, for the first attack and
// share of spies.
func (r Report) WriteSVG(w io.Writer) error {
	svg, err := r.tradeOffFigure(r.sections()[0]).SVG()
	if err == nil {
		_, err = w.Write(svg)
	}
	return err
}

func point(x float64, y bench.Estimate) page.Point {
	return page.Point{X: x, Y: y.Value, Low: y.Low, High: y.High}
}

func floor(points ...page.Point) page.Series {
	return page.Series{Name: "floor", Style: page.Reference, Points: points}
}

// paint hands out colours from the end, so that eta gets the strongest.
func paint(series []page.Series) []page.Series {
	for i := range series {
		series[i].Colour = (len(series)-1-i)%8 + 1
	}
	return series
}

var recallAxis = page.Axis{Label: "best recall", FromZero: true}

func (r Report) recallFigure(attack world.Attack) page.Figure {
	var series []page.Series
	most := 0.0
	for _, result := range r.Results {
		if result.Attack != attack {
			continue
		}
		i := slices.IndexFunc(series, func(s page.Series) bool { return s.Name == r.label(result) })
		if i < 0 {
			i, series = len(series), append(series, page.Series{Name: r.label(result)})
		}
		series[i].Points = append(series[i].Points, point(result.Spies, result.Figures[bench.BestRecall]))
		slices.SortFunc(series[i].Points, func(a, b page.Point) int { return cmp.Compare(a.X, b.X) })
		most = max(most, 1.1*result.Spies)
	}
	return page.Figure{
		Title:   fmt.Sprintf("Sources named (%s)", attack),
		Caption: "No protocol here can go below the floor, where the first hop is a spy. Give --spies a list for a sweep.",
		X:       page.Axis{Label: "share of spies", FromZero: true}, Y: recallAxis,
		Series: append(paint(series), floor(page.Point{}, page.Point{X: most, Y: most})),
	}
}

// markers plots one point for each result, against its median delivery time.
func (r Report) markers(s section, y func(bench.Result) bench.Estimate) (series []page.Series) {
	for _, result := range s.results {
		series = append(series, page.Series{
			Name: r.label(result), Style: page.Markers,
			Points: []page.Point{point(result.Figures[bench.T90Median].Value, y(result))},
		})
	}
	return series
}

var delayAxis = page.Axis{Label: "median time to 90% of nodes (s)", FromZero: true}

func (r Report) tradeOffFigure(s section) page.Figure {
	slowest := 0.0
	for _, result := range s.results {
		if median := result.Figures[bench.T90Median].Value; median < world.Never.Seconds() {
			slowest = max(slowest, median)
		}
	}
	series := r.markers(s, func(result bench.Result) bench.Estimate { return result.Figures[bench.BestRecall] })
	return page.Figure{
		Title:   fmt.Sprintf("Privacy against delay (%s)", s.title()),
		Caption: "Lower and further left is better. A protocol that loses half of its transactions is not drawn.",
		X:       delayAxis, Y: recallAxis,
		Series: append(paint(series), floor(page.Point{Y: s.spies}, page.Point{X: 1.05 * slowest, Y: s.spies})),
	}
}

func (r Report) costFigure(s section) page.Figure {
	series := r.markers(s, func(result bench.Result) bench.Estimate {
		e := result.Figures[bench.BytesPerTx]
		return bench.Estimate{Value: e.Value / 1000, Low: e.Low / 1000, High: e.High / 1000}
	})
	return page.Figure{
		Title: "Cost against delay", Caption: "Traffic of the whole network, private phase and flood together.",
		X: delayAxis, Y: page.Axis{Label: "kB per transaction", FromZero: true}, Series: paint(series),
	}
}

func (r Report) deliveryFigure(s section) page.Figure {
	const steps = 200
	f := page.Figure{
		Title: "Distribution of delivery times", Caption: "A curve that stops short of 1 has lost transactions.",
		X: page.Axis{Label: "time to 90% of nodes (s)", FromZero: true}, Y: page.Axis{Label: "share of transactions", FromZero: true},
	}
	for _, result := range s.results {
		curve := page.Series{Name: r.label(result), Style: page.Line}
		for step := range steps {
			i := step * len(result.T90s) / steps
			curve.Points = append(curve.Points, page.Point{X: result.T90s[i], Y: float64(i+1) / float64(len(result.T90s))})
		}
		f.Series = append(f.Series, curve)
	}
	paint(f.Series)
	return f
}
