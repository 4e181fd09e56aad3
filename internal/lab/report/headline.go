package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/etarelay/etarelay/internal/lab/bench"
	"github.com/etarelay/etarelay/internal/lab/page"
	"github.com/etarelay/etarelay/internal/lab/sim"
)

// headline is the page's first paragraphs: each subject against each baseline.
// One setting gets figures. Of several, those with the same verdicts are joined.
func (r Report) headline() (entries []page.Entry) {
	sections := r.sections()
	var settings [][]string
	say := func(s section, e page.Entry) {
		i := slices.Index(entries, e)
		if i < 0 {
			i, entries, settings = len(entries), append(entries, e), append(settings, nil)
		}
		settings[i] = append(settings[i], s.title())
	}
	for _, s := range sections {
		for _, f := range r.findings(s) {
			if lost := 1 - delivered.of(f.subject).Value; lost > 0 {
				say(s, page.Entry{Lead: fmt.Sprintf("%s fails to deliver %.3g%% of transactions.", f.subject.Protocol, 100*lost)})
			}
			for _, b := range f.baselines {
				say(s, f.against(b, len(sections) == 1))
			}
			for _, rival := range f.others {
				if wins := f.majorWins(rival); len(wins) > 0 {
					say(s, page.Entry{Lead: fmt.Sprintf("%s beats %s in %s.", rival.Protocol, f.subject.Protocol, join(wins))})
				}
			}
			if len(f.baselines) == 0 {
				say(s, page.Entry{Lead: fmt.Sprintf("Only %s was run, so nothing is compared.", f.subject.Protocol)})
			}
		}
	}
	for i := range entries {
		switch {
		case len(sections) == 1:
		case len(settings[i]) == len(sections):
			entries[i].Text += fmt.Sprintf(" That holds in all %d settings.", len(sections))
		default:
			entries[i].Text += " That holds for " + strings.Join(settings[i], "; ") + "."
		}
	}
	// The paragraphs on one baseline belong together.
	rank := func(e page.Entry) int {
		about, _, _ := strings.Cut(e.Lead, ",")
		return slices.IndexFunc(entries, func(other page.Entry) bool { return strings.HasPrefix(other.Lead, about) })
	}
	return slices.SortedStableFunc(slices.Values(entries), func(a, b page.Entry) int { return rank(a) - rank(b) })
}

var (
	hidesSource = [...]string{
		undecided: "shows no clear difference in hiding a transaction's source",
		better:    "hides a transaction's source better", worse: "hides a transaction's source worse",
	}
	hidesWallet = [...]string{better: "hides a wallet better over its life", worse: "hides a wallet worse over its life"}
	isFast      = [...]string{undecided: "shows no clear difference in speed", better: "is faster", worse: "is slower"}
)

func (f finding) against(b bench.Result, withFigures bool) page.Entry {
	clauses := []string{hidesSource[f.judge(bestRecall, f.subject, b)]}
	if v := f.judge(lifetime, f.subject, b); v != undecided {
		clauses = append(clauses, hidesWallet[v])
	}
	clauses = append(clauses, isFast[f.judge(medianTime, f.subject, b)])
	name := string(b.Protocol)
	if b.Protocol == sim.Flood {
		name += " (stock btcd)"
	}
	pair := func(m measure) string { return m.words(m.of(f.subject).Value) + " against " + m.words(m.of(b).Value) }

	var sentences, weak []string
	if withFigures {
		named := fmt.Sprintf("Spies name the source in %s of cases", pair(bestRecall))
		if len(b.Lifetime) > 0 {
			named += fmt.Sprintf(", and after %s in %s", payments(f.Setting.Epochs), pair(lifetime))
		}
		sentences = append(sentences, named+".", "The median time is "+pair(medianTime)+".")
	}
	for _, m := range minorMeasures {
		if f.judge(m, f.subject, b) != worse {
			continue
		}
		if weak = append(weak, m.name); withFigures {
			weak[len(weak)-1] += " (" + pair(m) + ")"
		}
	}
	if len(weak) > 0 {
		sentences = append(sentences, "It does worse in "+join(weak)+".")
	}
	return page.Entry{
		Lead: fmt.Sprintf("Against %s, %s %s.", name, f.subject.Protocol, join(clauses)), Text: strings.Join(sentences, " "),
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
	}
	add("This comes from %s, with %s. A difference counts only where the two 95%% intervals do not overlap, "+
		"so a longer run may find more.", host, size)
	if s.Txs < leastTxs {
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
