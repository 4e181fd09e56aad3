package bench

import (
	"fmt"
	"testing"

	"github.com/etarelay/etarelay/internal/lab/sim"
)

func mustLookup(tb testing.TB, name sim.Name) sim.Protocol {
	tb.Helper()
	p, err := sim.Shipped().Lookup(name)
	if err != nil {
		tb.Fatal(err)
	}
	return p
}

// simulate times b.N transactions, with a fresh world for each batch.
func simulate(b *testing.B, s Scenario, name sim.Name) {
	config, err := s.simConfig(mustLookup(b, name))
	if err != nil {
		b.Fatal(err)
	}
	simulator := sim.New(config)
	for i := range s.batches(b.N) {
		batch := s.draw(trainingOrigins, i, b.N)
		simulator.Load(batch.World, batch.Seed)
		for _, source := range batch.Sources {
			simulator.Run(source)
		}
	}
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "tx/s")
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*s.Links()), "ns/link")
}

// Run these with -cpu 1, which makes seconds CPU seconds.

func BenchmarkSimulator(b *testing.B) {
	for _, name := range []sim.Name{sim.Flood, sim.DandelionPP, sim.EtaPaper, sim.Eta} {
		b.Run(string(name), func(b *testing.B) { simulate(b, Reference(), name) })
	}
}

func BenchmarkScaling(b *testing.B) {
	for _, nodes := range []int{1000, 10_000, 100_000} {
		s := Reference()
		s.Nodes = nodes
		b.Run(fmt.Sprint(nodes), func(b *testing.B) { simulate(b, s, sim.Eta) })
	}
}

// BenchmarkTrainAndScore charges training to the transactions that are scored.
func BenchmarkTrainAndScore(b *testing.B) {
	s := Reference()
	for _, name := range []sim.Name{sim.Flood, sim.DandelionPP, sim.EtaPaper, sim.Eta} {
		b.Run(string(name), func(b *testing.B) {
			for b.Loop() {
				measure(b, s, name)
			}
			b.ReportMetric(float64(b.N*s.ScoredTxs())/b.Elapsed().Seconds(), "tx/s")
		})
	}
}

func measure(tb testing.TB, s Scenario, name sim.Name) Result {
	tb.Helper()
	return measureProtocol(tb, s, mustLookup(tb, name))
}

func measureProtocol(tb testing.TB, s Scenario, p sim.Protocol) Result {
	tb.Helper()
	run, err := Train(tb.Context(), s, p, func(int) {})
	if err != nil {
		tb.Fatal(err)
	}
	result, err := run.Simulate(tb.Context())
	if err != nil {
		tb.Fatal(err)
	}
	return result
}
