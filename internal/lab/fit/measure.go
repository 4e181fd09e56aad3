package fit

import (
	"cmp"
	"context"
	"math/rand/v2"
	"runtime"
	"sync"

	"gonum.org/v1/gonum/stat"

	"github.com/etarelay/etarelay/estimator"
	"github.com/etarelay/etarelay/internal/lab/graph"
)

// maxWorkers bounds the number of graphs in memory.
const maxWorkers = 8

// Cell is the distances in graphs of one size and degree, beside what the
// published constants predict.
type Cell struct {
	Nodes  int `json:"n"`
	Degree int `json:"k"`
	// Mu and Sigma are means over the graphs.
	Mu             float64 `json:"mu"`
	Sigma          float64 `json:"sigma"`
	PublishedMu    float64 `json:"published_mu"`
	PublishedSigma float64 `json:"published_sigma"`
	// Misplaced is the total variation distance of the published model's f.
	Misplaced  float64      `json:"published_total_variation"`
	Distances  Distribution `json:"distances"`
	PublishedF Distribution `json:"published_f"`
	Candidates []Candidate  `json:"candidates"`
}

// dataset keeps the random graphs of the study's parts apart.
type dataset uint64

const (
	fitting dataset = iota
	validation
	example
)

func (c Cell) sources() int {
	if c.Nodes <= ExactNodes {
		return c.Nodes
	}
	return sampledSources
}

// work is roughly in proportion to the time that one graph takes.
func (c Cell) work() int { return 1 + c.Nodes*c.Degree/1000*c.sources()/256 }

// measureAll fills in the cells, on several cores.
func (c Config) measureAll(ctx context.Context, set dataset, cells []Cell, progress func(int)) error {
	errs := make([]error, len(cells))
	slots := make(chan struct{}, min(runtime.GOMAXPROCS(0), maxWorkers))
	var workers sync.WaitGroup
	for i := 0; i < len(cells) && ctx.Err() == nil; i++ {
		slots <- struct{}{}
		workers.Go(func() {
			errs[i] = c.measure(ctx, set, &cells[i], progress)
			<-slots
		})
	}
	workers.Wait()
	return cmp.Or(ctx.Err(), cmp.Or(errs...))
}

func (c Config) measure(ctx context.Context, set dataset, cell *Cell, progress func(int)) error {
	// With a stream of its own, a cell's result depends neither on the rest of
	// the grid nor on the number of cores.
	rng := rand.New(rand.NewPCG(c.Seed, uint64(set)<<56|uint64(cell.Degree)<<32|uint64(cell.Nodes)))
	graphs := make([]Distribution, c.Graphs)
	for i := range graphs {
		d, err := distances(ctx, rng, graph.KGrowing(rng, cell.Nodes, cell.Degree), cell.sources())
		if err != nil {
			return err
		}
		if c.DropLargest {
			d = d[:len(d)-1].normalised()
		}
		graphs[i] = d
		progress(cell.work())
	}
	return cell.summarise(graphs)
}

// summarise fills in a cell from the distances in each of its graphs.
func (c *Cell) summarise(graphs []Distribution) error {
	model, err := estimator.New(c.Nodes, c.Degree)
	if err != nil {
		return err
	}
	mus, sigmas := make([]float64, len(graphs)), make([]float64, len(graphs))
	for i, d := range graphs {
		mus[i], sigmas[i] = d.moments()
		for distance, share := range d {
			c.Distances.add(distance, share/float64(len(graphs)))
		}
	}
	c.Mu, c.Sigma = stat.Mean(mus, nil), stat.Mean(sigmas, nil)
	c.PublishedMu, c.PublishedSigma, c.PublishedF = model.Mu, model.Sigma, model.F
	c.Misplaced = c.Distances.misplaced(model.F)
	c.Candidates = fitCandidates(c.Distances)
	return nil
}
