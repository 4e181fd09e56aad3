package fit

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/etarelay/etarelay/internal/lab/page"
)

var terms = []page.Entry{
	{Lead: "n and k", Text: "The number of nodes, and the number of links that each node dials."},
	{Lead: "μ and σ", Text: "The mean and the standard deviation of the distance between two nodes, in hops."},
	{Lead: "f(h)", Text: "The share of pairs of nodes that are h hops apart."},
	{Lead: "cell", Text: "All the graphs of one n and one k."},
	{Lead: "k-growing graph", Text: "A graph in which each new node dials k earlier ones."},
	{Lead: "published model", Text: "The formulas of Mödinger, Lorenz and Hauck that predict μ and σ from n and k. " +
		"A node needs them to decide how far a transaction travels in private."},
	{Lead: "misplaced", Text: "The share of pairs that a distribution puts at a wrong distance."},
}

func (s *Study) finding() []page.Entry {
	entries := []page.Entry{{}}
	for _, q := range s.quantities() {
		published := q.models[0]
		text := fmt.Sprintf("The published model misses %s by %.2f hops (root mean square), and by %.2f at worst.",
			q.symbol, published.RMSE, published.Worst)
		if len(q.models) > 1 {
			best := slices.MinFunc(q.models[1:], func(a, b Model) int { return cmp.Compare(a.RMSE, b.RMSE) })
			text += fmt.Sprintf(" The best refitted model, %s, misses it by %.2f.", best.Name, best.RMSE)
		}
		entries = append(entries, page.Entry{Text: text})
	}
	mean := slices.Clone(s.Fitting[0].Candidates)
	for i := range mean {
		mean[i].Misplaced = 0
		for _, cell := range s.Fitting {
			mean[i].Misplaced += cell.Candidates[i].Misplaced / float64(len(s.Fitting))
		}
	}
	ranked := byMisplaced(mean)
	entries[0] = page.Entry{
		Lead: fmt.Sprintf("The %s and the %s distribution fit the distances best.", ranked[0].Name, ranked[1].Name),
		Text: fmt.Sprintf("On average they put %.1f%% and %.1f%% of the pairs of nodes at a wrong distance, and the next best %.1f%%.",
			100*ranked[0].Misplaced, 100*ranked[1].Misplaced, 100*ranked[2].Misplaced),
	}
	return entries
}

func byMisplaced(candidates []Candidate) []Candidate {
	return slices.SortedStableFunc(slices.Values(candidates), func(a, b Candidate) int {
		return cmp.Compare(a.Misplaced, b.Misplaced)
	})
}

func (o *Overlay) finding() []page.Entry {
	best := byMisplaced(o.Candidates)[0]
	entries := []page.Entry{{
		Lead: fmt.Sprintf("The published model puts %.1f%% of this network's pairs of nodes at a wrong distance.", 100*o.Misplaced),
		Text: fmt.Sprintf("Nodes are %.2f hops apart on average, and it predicts %.2f. "+
			"The best distribution fitted to the network itself, %s, misplaces %.1f%%.",
			o.Mu, o.PublishedMu, best.Name, 100*best.Misplaced),
	}}
	if o.File.Parts > 1 {
		entries = append(entries, page.Entry{Text: fmt.Sprintf(
			"The graph is in %d parts. Only the largest is measured, with %d of the %d nodes.", o.File.Parts, o.Nodes, o.File.Nodes)})
	}
	if len(o.File.Warnings) > 0 {
		entries = append(entries, page.Entry{Text: "The file may have been misread: see the warnings below."})
	}
	return entries
}
