package estimator

import "fmt"

// MaxNodes is the largest network that the package answers for.
const MaxNodes = 1_000_000_000

// Model describes the distances in a k-growing network, and the passing
// probabilities that follow from them. In each table, row t-1 is step t, and
// its entry h is for a token h hops from the source.
type Model struct {
	// Nodes and Degree are the paper's n and k.
	Nodes, Degree int
	// Mu and Sigma are the parameters of the normal distribution that
	// approximates the distance between two nodes.
	Mu, Sigma float64
	// F[h] is the share of nodes that are h hops from a given node.
	F []float64
	// FPrime is 𝔣′, where the token should be at steps 1 to Depth()+1.
	FPrime [][]float64
	// PTH is p_t(h) for steps 1 to Depth(): the passing probability of a
	// holder that knows its distance from the source.
	PTH [][]float64
	// PT is p_t for steps 1 to Depth(): the passing probability of a holder
	// that does not. The protocol uses this one.
	PT []float64
}

// New returns the model for n nodes that each dial k others. It takes any n
// from 2 to [MaxNodes], and any k of at least 1.
func New(n, k int) (*Model, error) {
	if err := checkNodes(n); err != nil {
		return nil, err
	}
	if k < 1 {
		return nil, fmt.Errorf("degree must be at least 1, not %d", k)
	}
	m := &Model{Nodes: n, Degree: k, Mu: meanDistance(n, k), Sigma: distanceDeviation(n, k)}
	m.F = discretise(n, k, m.Mu, m.Sigma)
	targets := reachableTargets(m.F)
	for t, target := range targets {
		m.FPrime = append(m.FPrime, target.masses())
		if t+1 < len(targets) {
			byDistance := passingByDistance(target, targets[t+1])
			m.PTH = append(m.PTH, byDistance)
			m.PT = append(m.PT, passingProbability(m.FPrime[t], byDistance))
		}
	}
	return m, nil
}

// Depth is the default number of steps d: the largest distance in F. Further
// steps would add no candidates for the source.
func (m *Model) Depth() int { return len(m.F) - 1 }

func checkNodes(n int) error {
	if n < 2 || n > MaxNodes {
		return fmt.Errorf("number of nodes must be from 2 to %d, not %d", MaxNodes, n)
	}
	return nil
}
