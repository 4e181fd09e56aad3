package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/etarelay/etarelay/internal/lab/bench"
	"github.com/etarelay/etarelay/internal/lab/page"
	"github.com/etarelay/etarelay/internal/lab/sim"
)

// verdict is how one result stands against another.
type verdict int

const (
	// undecided means that the two intervals overlap, or that the figures read the same.
	undecided verdict = iota
	better
	worse
)

const (
	// leastTxs is the fewest transactions whose times and bytes have an interval
	// worth the name. That of a share is honest at any size.
	leastTxs = 20
	// Below leastTailTxs, the interval of the 99th percentile runs past the sample.
	leastTailTxs = 400
)

func (r Report) judge(m measure, a, b bench.Result) verdict {
	x, y := m.of(a), m.of(b)
	if m == delivered {
		x, y = y, x
	}
	switch {
	case m.unit != share && r.Setting.Txs < leastTxs, m == tailTime && r.Setting.Txs < leastTailTxs:
		return undecided
	case m.words(x.Value) == m.words(y.Value):
		// The interval of traffic can be narrower than its last digit.
		return undecided
	case x.High < y.Low:
		return better
	case x.Low > y.High:
		return worse
	}
	return undecided
}

var (
	majorMeasures = []measure{bestRecall, lifetime, medianTime}
	// minorMeasures enter a headline only where the subject does worse.
	minorMeasures = append([]measure{linked, certainty, confident, snapshot, delivered, tailTime, traffic}, bySource...)
	// judged are the measures that a finding speaks of. The others repeat them.
	judged = slices.Concat(majorMeasures, minorMeasures)
)

// finding is what a section says of one protocol.
type finding struct {
	Report
	title   string
	subject bench.Result
	// baselines are compared in full, and the others only where they win.
	baselines, others []bench.Result
}

func (r Report) findings(s section) (all []finding) {
	for _, subject := range r.subjects(s) {
		f := finding{Report: r, title: s.title(), subject: subject}
		f.Setting = s.point.Setting
		for _, result := range s.results {
			switch {
			case result.Host != subject.Host || result.Protocol == subject.Protocol:
			case slices.Contains([]sim.Name{sim.Flood, sim.DandelionPP, sim.Eta}, result.Protocol):
				f.baselines = append(f.baselines, result)
			default:
				f.others = append(f.others, result)
			}
		}
		if len(f.baselines) == 0 {
			f.baselines, f.others = f.others, nil
		}
		all = append(all, f)
	}
	return all
}

// details gives the figures behind the headline, and every protocol that wins in
// something.
func (f finding) details() []page.Entry {
	entries := []page.Entry{{Lead: "Privacy.", Text: "Spies name the source of " + f.figures(bestRecall, " of transactions")}}
	if len(f.subject.Lifetime) > 0 {
		entries = append(entries, page.Entry{
			Lead: "Over a wallet's life.",
			Text: fmt.Sprintf("After %s, spies name %s", payments(f.Setting.Epochs), f.figures(lifetime, " of wallets")),
		})
	}
	entries = append(entries,
		page.Entry{Lead: "Speed.", Text: "The median time to reach 90% of nodes is " + f.figures(medianTime, "")},
		page.Entry{Lead: "Cost.", Text: "The network sends " + f.figures(traffic, " for a transaction")})

	var wins []string
	for _, m := range measured(f.subject, judged...) {
		var winners []string
		for _, rival := range slices.Concat(f.baselines, f.others) {
			if f.judge(m, rival, f.subject) != better {
				continue
			}
			figure := m.words(m.of(rival).Value)
			if f.judge(delivered, rival, f.subject) == worse {
				figure += ", but it delivers only " + share.words(delivered.of(rival).Value)
			}
			winners = append(winners, fmt.Sprintf("%s (%s)", rival.Protocol, figure))
		}
		if len(winners) > 0 {
			wins = append(wins, fmt.Sprintf("Its %s of %s is beaten by %s.", m.name, m.words(m.of(f.subject).Value), join(winners)))
		}
	}
	if len(wins) > 0 {
		entries = append(entries, page.Entry{Lead: fmt.Sprintf("Where %s loses.", f.subject.Protocol), Text: strings.Join(wins, " ")})
	}
	return entries
}

// figures gives the subject's value and those of the baselines, with intervals.
func (f finding) figures(m measure, what string) string {
	figure := func(result bench.Result, what string) string {
		e := m.of(result)
		if math.IsInf(e.Value, 1) {
			return fmt.Sprintf("unending under %s", result.Protocol)
		}
		return fmt.Sprintf("%s%s under %s (%s to %s)", m.words(e.Value), what, result.Protocol, m.words(e.Low), m.words(e.High))
	}
	text := figure(f.subject, what)
	var against []string
	for _, b := range f.baselines {
		against = append(against, figure(b, ""))
	}
	if len(against) > 0 {
		text += ", against " + join(against)
	}
	return text + "."
}

func payments(n int) string {
	if n == 1 {
		return "1 payment"
	}
	return fmt.Sprintf("%d payments", n)
}

func join(items []string) string {
	last := len(items) - 1
	if last < 1 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:last], ", ") + " and " + items[last]
}
