package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/etarelay/etarelay/internal/lab/bench"
	"github.com/etarelay/etarelay/internal/lab/page"
)

// sweep is one subject's findings, one for each section. All have the same
// rivals in the same order.
type sweep []finding

func (r Report) sweeps() (all []sweep) {
	for _, s := range r.sections() {
		for i, f := range r.findings(s) {
			if i == len(all) {
				all = append(all, nil)
			}
			all[i] = append(all[i], f)
		}
	}
	return all
}

// count returns the number of settings in which something holds.
func (s sweep) count(holds func(finding) bool) (n int) {
	for _, f := range s {
		if holds(f) {
			n++
		}
	}
	return n
}

// verdicts counts the settings with one verdict against the i-th baseline.
func (s sweep) verdicts(m measure, i int, v verdict) int {
	return s.count(func(f finding) bool { return f.judge(m, f.subject, f.baselines[i]) == v })
}

func (s sweep) in(settings int) string {
	if settings == len(s) {
		return fmt.Sprintf("in all %d settings", len(s))
	}
	return fmt.Sprintf("in %d of %d settings", settings, len(s))
}

// headline is one paragraph, however many settings there are.
func (s sweep) headline() page.Entry {
	var lead, rest []string
	first := s[0]
	name := first.subject.Protocol
	if n := s.count(func(f finding) bool { return delivered.of(f.subject).Value < 1 }); n > 0 {
		lead = append(lead, fmt.Sprintf("%s fails to deliver some transactions %s.", name, s.in(n)))
	}
	for i, b := range first.baselines {
		clauses := slices.Concat(s.clauses(bestRecall, i, hidesSource), s.clauses(lifetime, i, hidesWallet), s.clauses(medianTime, i, isFast))
		lead = append(lead, fmt.Sprintf("Against %s, %s %s.", introduce(b.Protocol), name, join(clauses)))
		var weak []string
		for _, m := range minorMeasures {
			if n := s.verdicts(m, i, worse); n > 0 {
				weak = append(weak, m.name+" "+s.in(n))
			}
		}
		if len(weak) > 0 {
			rest = append(rest, fmt.Sprintf("It does worse than %s in %s.", b.Protocol, join(weak)))
		}
	}
	for i, rival := range first.others {
		var wins []string
		for _, m := range majorMeasures {
			if n := s.count(func(f finding) bool { return f.judge(m, f.others[i], f.subject) == better }); n > 0 {
				wins = append(wins, m.name+" "+s.in(n))
			}
		}
		if len(wins) > 0 {
			rest = append(rest, fmt.Sprintf("%s beats %s in %s.", rival.Protocol, name, join(wins)))
		}
	}
	if len(first.baselines) == 0 {
		lead = append(lead, first.alone())
	}
	return page.Entry{Lead: strings.Join(lead, " "), Text: strings.Join(rest, " ")}
}

// clauses tells of each clear verdict against the i-th baseline, or that there is none.
func (s sweep) clauses(m measure, i int, words [3]string) (clauses []string) {
	for _, v := range []verdict{better, worse} {
		if n := s.verdicts(m, i, v); n > 0 {
			clauses = append(clauses, words[v]+" "+s.in(n))
		}
	}
	if len(clauses) == 0 && words[undecided] != "" {
		clauses = append(clauses, words[undecided])
	}
	return clauses
}

func (s sweep) caption() string {
	return fmt.Sprintf("Lower is better. A figure is marked where it is clearly better or worse than that of %s.", s[0].subject.Protocol)
}

// grid has a row for each major measure in each setting.
func (s sweep) grid() (header []string, rows [][]string) {
	header = []string{"setting", "measure"}
	for _, result := range append([]bench.Result{s[0].subject}, s[0].baselines...) {
		header = append(header, string(result.Protocol))
	}
	marks := [...]string{better: " (better)", worse: " (worse)"}
	for _, m := range majorMeasures {
		for _, f := range s {
			if len(measured(f.subject, m)) == 0 {
				continue
			}
			row := []string{f.title, m.name, m.words(m.of(f.subject).Value)}
			for _, b := range f.baselines {
				row = append(row, m.words(m.of(b).Value)+marks[f.judge(m, b, f.subject)])
			}
			rows = append(rows, row)
		}
	}
	return header, rows
}
