package adversary

import (
	"math"
	"slices"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

// feature indexes a weight.
type feature uint16

// block is a range of features, one for each combination of some small numbers.
type block struct{ start, columns int }

// layout hands out the blocks of one model.
type layout struct{ size int }

func (l *layout) block(rows, columns int) block {
	b := block{l.size, columns}
	l.size += rows * columns
	return b
}

func (b block) at(row, column int) feature { return feature(b.start + row*b.columns + column) }

// choice is a list of suspects, each with its features. The first is [Nobody],
// which stands for all nodes that are not listed.
type choice struct {
	suspects []graph.Node
	ends     []int32
	features []feature
}

func (c *choice) reset(none feature) {
	c.suspects, c.ends, c.features = c.suspects[:0], c.ends[:0], c.features[:0]
	c.add(none)
	c.close(Nobody)
}

func (c *choice) add(f ...feature) { c.features = append(c.features, f...) }

// close gives a suspect the features added since the last one.
func (c *choice) close(suspect graph.Node) {
	c.suspects, c.ends = append(c.suspects, suspect), append(c.ends, int32(len(c.features)))
}

func (c *choice) clone() choice {
	return choice{slices.Clone(c.suspects), slices.Clone(c.ends), slices.Clone(c.features)}
}

// weights is a conditional logit model: a suspect's probability grows with the
// exponential of the sum of its features' weights.
type weights []float64

// predict returns each suspect's probability, in the memory of probs.
func (w weights) predict(c *choice, probs []float64) []float64 {
	probs = probs[:0]
	best, start := math.Inf(-1), int32(0)
	for _, end := range c.ends {
		score := 0.0
		for _, f := range c.features[start:end] {
			score += w[f]
		}
		probs, best, start = append(probs, score), max(best, score), end
	}
	total := 0.0
	for i, score := range probs {
		probs[i] = math.Exp(score - best)
		total += probs[i]
	}
	for i := range probs {
		probs[i] /= total
	}
	return probs
}

// lesson is a choice with its right answer.
type lesson struct {
	choice
	answer graph.Node
}

// fit maximises the likelihood by AdaGrad, with a prior, in a fixed order so
// that the result is reproducible.
func fit(size int, lessons []lesson) weights {
	const (
		passes = 8
		rate   = 0.5
		prior  = 0.5 // the precision of a normal prior on each weight
	)
	w, squares, gradient := make(weights, size), make([]float64, size), make([]float64, size)
	uses := make([]float64, size)
	var probs []float64
	var touched []feature
	for pass := range passes {
		for i := range lessons {
			l := &lessons[i]
			probs = w.predict(&l.choice, probs)
			probs[max(slices.Index(l.suspects, l.answer), 0)]--
			touched = touched[:0]
			start := int32(0)
			for s, end := range l.ends {
				for _, f := range l.features[start:end] {
					if gradient[f] == 0 {
						touched = append(touched, f)
					}
					gradient[f] += probs[s]
				}
				start = end
			}
			for _, f := range touched {
				if pass == 0 {
					uses[f]++
				}
				g := gradient[f] + prior*w[f]/max(uses[f], 1)
				gradient[f] = 0
				squares[f] += g * g
				w[f] -= rate * g / math.Sqrt(squares[f]+0.1)
			}
		}
	}
	return w
}

// bucket returns how many of the ascending bounds x has reached.
func bucket(x float64, bounds []float64) int {
	i := 0
	for i < len(bounds) && x >= bounds[i] {
		i++
	}
	return i
}
