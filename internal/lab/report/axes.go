package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/etarelay/etarelay/internal/lab/bench"
	"github.com/etarelay/etarelay/internal/lab/page"
)

// This file plots each measure against each setting that is swept.

// Point is one place in a grid of settings.
type Point struct {
	Setting Setting

	// Choices are the values of the flags that were given a list.
	Choices []Choice
}

// Choice is one item of a flag's list.
type Choice struct {
	Flag, Text string
	Value      float64
	Unit       string
}

const spiesFlag = "spies"

// axis is the sections that differ in one flag alone, in the order of its values.
type axis struct {
	flag, others string
	sections     []section
}

func (s section) choices() []Choice {
	return append([]Choice{{Flag: spiesFlag, Text: percent(s.spies), Value: s.spies}}, s.point.Choices...)
}

func (s section) choice(flag string) Choice {
	choices := s.choices()
	return choices[slices.IndexFunc(choices, func(c Choice) bool { return c.Flag == flag })]
}

func (r Report) axes() (axes []axis) {
	sections := r.sections()
	for _, c := range sections[0].choices() {
		for _, s := range sections {
			others := s.titleWithout(c.Flag)
			i := slices.IndexFunc(axes, func(a axis) bool { return a.flag == c.Flag && a.others == others })
			if i < 0 {
				i, axes = len(axes), append(axes, axis{flag: c.Flag, others: others})
			}
			axes[i].sections = append(axes[i].sections, s)
		}
	}
	for _, a := range axes {
		slices.SortFunc(a.sections, func(x, y section) int { return cmp.Compare(x.choice(a.flag).Value, y.choice(a.flag).Value) })
	}
	return slices.DeleteFunc(axes, func(a axis) bool { return len(a.sections) < 2 })
}

func (a axis) heading() string {
	if a.flag == spiesFlag {
		return fmt.Sprintf("Against the share of spies (%s)", a.others)
	}
	return fmt.Sprintf("Against --%s (%s)", a.flag, a.others)
}

// measures returns those that any of its sections has.
func (a axis) measures() []measure {
	return slices.DeleteFunc(allMeasures(), func(m measure) bool {
		return !slices.ContainsFunc(a.sections, func(s section) bool { return len(measured(s.results[0], m)) > 0 })
	})
}

func (r Report) axisFigure(a axis, m measure) page.Figure {
	// Seeds have no order, so no line joins them.
	style := page.LineAndMarkers
	if a.flag == "seed" {
		style = page.Markers
	}
	series := r.series(a.sections[0], style, func(first bench.Result) (points []page.Point) {
		for _, s := range a.sections {
			for _, result := range s.results {
				if e, has := result.Figures[m.metric]; has && r.label(result) == r.label(first) {
					points = append(points, page.Point{X: s.choice(a.flag).Value, Y: e.Value / m.scale, Low: e.Low / m.scale, High: e.High / m.scale})
				}
			}
		}
		return points
	})
	if m == bestRecall {
		floor := spyLine()
		for _, s := range a.sections {
			floor.Points = append(floor.Points, page.Point{X: s.choice(a.flag).Value, Y: s.spies})
		}
		series = append(series, floor)
	}
	least, most := a.sections[0].choice(a.flag), a.sections[len(a.sections)-1].choice(a.flag)
	x := page.Axis{Label: "--" + a.flag, Log: least.Value > 0 && most.Value >= 20*least.Value}
	x.Whole = !slices.ContainsFunc(a.sections, func(s section) bool { return s.choice(a.flag).Value != math.Trunc(s.choice(a.flag).Value) })
	if least.Unit != "" {
		x.Label += " (" + least.Unit + ")"
	}
	return page.Figure{Title: strings.ToUpper(m.name[:1]) + m.name[1:], X: x, Y: page.Axis{Label: m.heading(), FromZero: true}, Series: series}
}

// sweptNote says, in a sweep, that a description of the setting is of its first point.
func (r Report) sweptNote() []string {
	var flags []string
	for _, c := range r.pointOf(r.Results[0]).Choices {
		flags = append(flags, "--"+c.Flag)
	}
	if len(flags) == 0 {
		return nil
	}
	return []string{"That is the first setting. The others differ in " + join(flags) + ", as their headings say."}
}
