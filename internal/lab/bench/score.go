package bench

import (
	"iter"
	"time"

	"github.com/etarelay/etarelay/internal/lab/adversary"
	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
)

// traceSeq yields a trace for each of a batch's sources, in order.
type traceSeq = iter.Seq[*world.Trace]

// txScore is how one single transaction went, and which estimators were right.
type txScore struct {
	firstSpy, informed, matching, snapshot bool

	// confident is set if the informed estimator was right and knew it.
	confident bool

	// precision is the first spy's: its hit, shared among all transactions of the
	// batch that it blamed on this source.
	precision float64

	seen  bool
	group adversary.Group

	t90                       time.Duration
	delivered, sourceTimedOut bool
	messages, bytes           int
}

type batchScore struct {
	txs    []txScore
	linked [][adversary.VoteRules]bool
}

// score is the one place where guesses meet the truth.
func (r *Run) score(b Batch, traces traceSeq) batchScore {
	observer := adversary.NewObserver(b.World, r.scenario.Trickle)
	var score batchScore
	var firsts []graph.Node
	var verdicts []adversary.Verdict
	blamed := map[graph.Node]int{}
	for t := range traces {
		first, group := adversary.FirstSpy(b.World, r.scenario.Trickle, t.Sightings)
		verdict := r.informed.Judge(observer, t.Sightings)
		firsts, verdicts = append(firsts, first), append(verdicts, verdict)
		if len(firsts) > b.Singles {
			continue
		}
		blamed[first]++
		score.txs = append(score.txs, txScore{
			firstSpy: first == t.Source, informed: verdict.Guess == t.Source,
			snapshot:  adversary.JordanCentre(b.World, t.Holders) == t.Source,
			confident: verdict.Guess == t.Source && verdict.Suspects[0].P >= adversary.Confident,
			seen:      first != adversary.Nobody, group: group,
			t90: t.T90, delivered: t.Delivered, sourceTimedOut: t.SourceTimedOut, messages: t.Messages, bytes: t.Bytes,
		})
	}
	if len(firsts) < len(b.Sources) {
		return batchScore{} // interrupted
	}

	for i, guess := range adversary.Match(verdicts[:b.Singles]) {
		tx := &score.txs[i]
		tx.matching = guess == b.Sources[i]
		if tx.firstSpy {
			tx.precision = 1 / float64(blamed[b.Sources[i]])
		}
	}
	for set, from := 0, b.Singles; from < len(firsts); set, from = set+1, from+linkedTxs-1 {
		to := from + linkedTxs - 1
		winners := adversary.Vote(append(firsts[from:to:to], firsts[set]), append(verdicts[from:to:to], verdicts[set]))
		var hits [adversary.VoteRules]bool
		for rule, winner := range winners {
			hits[rule] = winner == b.Sources[set]
		}
		score.linked = append(score.linked, hits)
	}
	return score
}
