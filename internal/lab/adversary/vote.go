package adversary

import (
	"math"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

// VoteRules is the number of ways in which [Vote] counts.
const VoteRules = 4

// Vote names the common source of linked transactions, once by each rule: most
// first-spy guesses, most informed guesses, greatest sum of probabilities, and
// greatest product, which is the intersection attack.
func Vote(firstSpy []graph.Node, verdicts []Verdict) [VoteRules]graph.Node {
	t := newTally()
	for i, v := range verdicts {
		t.add(firstSpy[i], v)
	}
	return t.winners(func(graph.Node) bool { return true })
}

// tally holds each node's votes under each rule.
type tally [VoteRules]map[graph.Node]float64

func newTally() (t tally) {
	for rule := range t {
		t[rule] = map[graph.Node]float64{}
	}
	return t
}

func (t tally) add(firstSpy graph.Node, v Verdict) {
	// unlisted is the probability that the product gives a node that a verdict
	// does not list.
	const unlisted = 1e-3
	t[0][firstSpy]++
	t[1][v.Guess]++
	for _, s := range v.Suspects {
		t[2][s.Node] += s.P
		t[3][s.Node] += math.Log1p(s.P / unlisted)
	}
}

func (t tally) winners(eligible func(graph.Node) bool) (winners [VoteRules]graph.Node) {
	for rule, votes := range t {
		winners[rule] = topOf(votes, eligible)
	}
	return winners
}

// topOf returns the eligible node with the highest score, or nobody.
func topOf(scores map[graph.Node]float64, eligible func(graph.Node) bool) graph.Node {
	best := Suspect{Nobody, math.Inf(-1)}
	for node, score := range scores {
		if s := (Suspect{node, score}); node != Nobody && eligible(node) && likeliestFirst(s, best) < 0 {
			best = s
		}
	}
	return best.Node
}
