package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/etarelay/etarelay/internal/lab/bench"
	"github.com/etarelay/etarelay/internal/lab/page"
	"github.com/etarelay/etarelay/internal/lab/sim"
)

// headline is what a report opens with.
func (r Report) headline() (entries []page.Entry) {
	for _, s := range r.sweeps() {
		if len(s) == 1 {
			entries = append(entries, s[0].headline()...)
		} else {
			entries = append(entries, s.headline())
		}
	}
	if len(r.Departures) > 0 {
		entries = append(entries, page.Entry{
			Lead: "This is not the default scenario.", Text: "It has " + join(r.Departures) + "." + r.Setting.population(),
		})
	}
	return entries
}

// headline has a paragraph with figures for each baseline.
func (f finding) headline() (entries []page.Entry) {
	if lost := 1 - delivered.of(f.subject).Value; lost > 0 {
		entries = append(entries, page.Entry{Lead: fmt.Sprintf("%s fails to deliver %.3g%% of transactions.", f.subject.Protocol, 100*lost)})
	}
	for _, b := range f.baselines {
		entries = append(entries, f.against(b))
	}
	for _, rival := range f.others {
		if wins := f.majorWins(rival); len(wins) > 0 {
			entries = append(entries, page.Entry{Lead: fmt.Sprintf("%s beats %s in %s.", rival.Protocol, f.subject.Protocol, join(wins))})
		}
	}
	if len(f.baselines) == 0 {
		entries = append(entries, page.Entry{Lead: f.alone()})
	}
	return entries
}

func (f finding) alone() string {
	return fmt.Sprintf("Only %s was run, so nothing is compared.", f.subject.Protocol)
}

func introduce(name sim.Name) string {
	if name == sim.Flood {
		return string(name) + " (stock btcd)"
	}
	return string(name)
}

var (
	hidesSource = [...]string{
		undecided: "shows no clear difference in hiding a transaction's source",
		better:    "hides a transaction's source better", worse: "hides a transaction's source worse",
	}
	hidesWallet = [...]string{better: "hides a wallet better over its life", worse: "hides a wallet worse over its life"}
	isFast      = [...]string{undecided: "shows no clear difference in speed", better: "is faster", worse: "is slower"}
)

func (f finding) against(b bench.Result) page.Entry {
	clauses := []string{hidesSource[f.judge(bestRecall, f.subject, b)]}
	if v := f.judge(lifetime, f.subject, b); v != undecided {
		clauses = append(clauses, hidesWallet[v])
	}
	clauses = append(clauses, isFast[f.judge(medianTime, f.subject, b)])
	pair := func(m measure) string { return m.words(m.of(f.subject).Value) + " against " + m.words(m.of(b).Value) }

	named := fmt.Sprintf("Spies name the source in %s of cases", pair(bestRecall))
	if len(b.Lifetime) > 0 {
		named += fmt.Sprintf(", and after %s in %s", payments(f.Setting.Epochs), pair(lifetime))
	}
	sentences := []string{named + ".", "The median time is " + pair(medianTime) + "."}
	var weak []string
	for _, m := range minorMeasures {
		if f.judge(m, f.subject, b) == worse {
			weak = append(weak, m.name+" ("+pair(m)+")")
		}
	}
	if len(weak) > 0 {
		sentences = append(sentences, "It does worse in "+join(weak)+".")
	}
	return page.Entry{
		Lead: fmt.Sprintf("Against %s, %s %s.", introduce(b.Protocol), f.subject.Protocol, join(clauses)), Text: strings.Join(sentences, " "),
	}
}

// majorWins keeps a protocol that is no baseline from winning in the small print.
func (f finding) majorWins(rival bench.Result) (names []string) {
	for _, m := range majorMeasures {
		if f.judge(m, rival, f.subject) == better {
			names = append(names, m.name)
		}
	}
	return names
}

// caveats says how far the findings carry.
func (r Report) caveats() (entries []page.Entry) {
	add := func(format string, args ...any) {
		entries = append(entries, page.Entry{Text: fmt.Sprintf(format, args...)})
	}
	host := "a simulation"
	if r.isLive() {
		host = "real btcd processes"
	}
	s := r.Setting
	size := fmt.Sprintf("%d nodes and %d transactions", s.Nodes, s.Txs)
	if sections := r.sections(); len(sections) == 1 {
		size += " (" + sections[0].title() + ")"
	} else if len(r.Points) > 1 {
		size += " in the first setting"
	}
	add("This comes from %s, with %s. A difference counts only where the two 95%% intervals do not overlap, "+
		"so a longer run may find more.", host, size)
	if slices.ContainsFunc(r.sections(), func(s section) bool { return s.point.Setting.Txs < leastTxs }) {
		add("Fewer than %d transactions are too few to compare times or traffic.", leastTxs)
	}
	if s.File != nil && s.File.Parts > 1 {
		add("The graph is in %d parts, and the largest has %d nodes. A transaction counts as delivered within its own part.",
			s.File.Parts, s.File.LargestPart)
	}
	if s.File != nil && len(s.File.Warnings) > 0 {
		add("The graph's file may have been misread: see the warnings under “What was run”.")
	}
	return entries
}
