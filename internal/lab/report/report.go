// Package report writes benchmark results as a table, JSON, CSV or a page.
package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/etarelay/etarelay/internal/lab/bench"
	"github.com/etarelay/etarelay/internal/lab/sim"
	"github.com/etarelay/etarelay/internal/lab/world"
)

// Report is the outcome of one benchmark.
type Report struct {
	// Setting is that of the first of the Points, which may be left out if there is only one.
	Setting Setting
	Points  []Point
	Results []bench.Result

	// Command and Version are what made it.
	Command, Version string

	// Subjects are the protocols that the finding is about. Without any it is eta,
	// or else the last.
	Subjects []sim.Name

	// Departures are the flags that set something other than the default, each
	// with its value.
	Departures []string
}

// section is the results of one setting: a point of the grid, an attack and a share of spies.
type section struct {
	point   Point
	attack  world.Attack
	spies   float64
	results []bench.Result
}

func (s section) title() string { return s.titleWithout("") }

func (s section) titleWithout(flag string) string {
	parts := []string{string(s.attack)}
	for _, c := range s.choices() {
		switch c.Flag {
		case flag:
		case spiesFlag:
			parts = append(parts, c.Text+" spies")
		default:
			parts = append(parts, "--"+c.Flag+" "+c.Text)
		}
	}
	return strings.Join(parts, ", ")
}

func (r Report) pointOf(result bench.Result) Point {
	if len(r.Points) == 0 {
		return Point{Setting: r.Setting}
	}
	return r.Points[result.Point]
}

func percent(share float64) string { return fmt.Sprintf("%.4g%%", 100*share) }

func (r Report) sections() (sections []section) {
	for _, result := range r.Results {
		i := slices.IndexFunc(sections, func(s section) bool {
			return s.attack == result.Attack && s.spies == result.Spies && s.results[0].Point == result.Point
		})
		if i < 0 {
			i, sections = len(sections), append(sections, section{point: r.pointOf(result), attack: result.Attack, spies: result.Spies})
		}
		sections[i].results = append(sections[i].results, result)
	}
	return sections
}

// isSweep reports whether there are several settings.
func (r Report) isSweep() bool { return len(r.sections()) > 1 }

func (r Report) attacks() (attacks []world.Attack) {
	for _, result := range r.Results {
		if !slices.Contains(attacks, result.Attack) {
			attacks = append(attacks, result.Attack)
		}
	}
	return attacks
}

func (r Report) isLive() bool {
	return slices.ContainsFunc(r.Results, func(result bench.Result) bool { return result.Host == bench.Live })
}

// label names a result within its section.
func (r Report) label(result bench.Result) string {
	if r.isLive() {
		return fmt.Sprintf("%s (%s)", result.Protocol, result.Host)
	}
	return string(result.Protocol)
}

// subjects returns the results that a section's finding is about: those of real
// nodes, if there are any.
func (r Report) subjects(s section) (found []bench.Result) {
	last := s.results[len(s.results)-1].Protocol
	for _, names := range [][]sim.Name{r.Subjects, {sim.Eta}, {last}} {
		for _, result := range s.results {
			if slices.Contains(names, result.Protocol) && (result.Host == bench.Live) == r.isLive() {
				found = append(found, result)
			}
		}
		if len(found) > 0 {
			break
		}
	}
	return found
}
