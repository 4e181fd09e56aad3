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
	// unlisted is the probability that the product gives a node that a verdict
	// does not list.
	const unlisted = 1e-3
	var tallies [VoteRules]map[graph.Node]float64
	for rule := range tallies {
		tallies[rule] = map[graph.Node]float64{}
	}
	for i, v := range verdicts {
		tallies[0][firstSpy[i]]++
		tallies[1][v.Guess]++
		for _, s := range v.Suspects {
			tallies[2][s.Node] += s.P
			tallies[3][s.Node] += math.Log1p(s.P / unlisted)
		}
	}
	var winners [VoteRules]graph.Node
	for rule, tally := range tallies {
		best := Suspect{Node: Nobody}
		for node, votes := range tally {
			if s := (Suspect{node, votes}); node != Nobody && likeliestFirst(s, best) < 0 {
				best = s
			}
		}
		winners[rule] = best.Node
	}
	return winners
}
