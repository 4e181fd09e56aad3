package adversary

import "github.com/etarelay/etarelay/internal/lab/graph"

// Match gives each transaction a different source, or [Nobody], so that the
// expected number of right answers is greatest. It suits transactions that come
// one from each node.
//
// It is Bertsekas's auction: the weight is within slack of the maximum for each
// transaction.
func Match(verdicts []Verdict) []graph.Node {
	const slack = 1e-4
	guesses := make([]graph.Node, len(verdicts))
	price, owner := map[graph.Node]float64{}, map[graph.Node]int{}
	bidders := make([]int, len(verdicts))
	for tx := range bidders {
		bidders[tx] = tx
	}
	for len(bidders) > 0 {
		tx := bidders[0]
		bidders = bidders[1:]
		best, gain, runnerUp := Nobody, 0.0, 0.0
		for _, s := range verdicts[tx].Suspects {
			if g := s.P - price[s.Node]; g > gain {
				best, gain, runnerUp = s.Node, g, gain
			} else {
				runnerUp = max(runnerUp, g)
			}
		}
		guesses[tx] = best
		if best == Nobody {
			continue
		}
		if outbid, taken := owner[best]; taken {
			bidders = append(bidders, outbid)
		}
		owner[best] = tx
		price[best] += gain - runnerUp + slack
	}
	return guesses
}
