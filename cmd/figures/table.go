package main

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/etarelay/etarelay/internal/lab/bench"
	"github.com/etarelay/etarelay/internal/lab/sim"
)

// This file says what the README's table holds. A run is a command line of the benchmark.

const (
	today, listening = "--preset today ", "--attack supernode+pose+late+replay "
	lifetime, churn  = "--epochs 100 ", "--epochs 100 --churn 1% "
	daily            = "--epoch-gap 24h "
	all, ours        = "--protocols flood,dandelion++,eta,eta-hidden ", "--protocols eta,eta-hidden "

	// Fewer wallets are followed where nearly all are named.
	baselines, fewer = "--protocols flood,dandelion++ ", "--txs 500 "

	// The plot is of this run.
	plotted = all + "--attack supernode+blackhole+replay"
)

var (
	columns = []sim.Name{sim.Flood, sim.DandelionPP, sim.Eta, sim.EtaHidden}
	header  = "| | Stock btcd | Dandelion++ | `eta` | `eta-hidden` |\n|---|---|---|---|---|\n"

	aloneForLife = []string{today + listening + lifetime + "--protocols eta", today + listening + lifetime + baselines + fewer}
	obstructed   = []string{today + "--attack supernode+blackhole,supernode+invblock --txs 1000"}
)

// row gives each protocol's worst figure among some runs. One without runs is a heading.
type row struct {
	label  string
	metric bench.Metric
	runs   []string
}

func sized(bytes int) []string {
	return []string{fmt.Sprint(all, "--rate 7 --txs 200 --tx-size ", bytes)}
}

var rows = []row{
	{label: "**Alone among 2,000 Core nodes**"},
	{"Spies name the source of a payment", bench.BestRecall, slices.Concat(obstructed, aloneForLife)},
	{"… a wallet, from 100 payments", bench.LifetimeRecall, aloneForLife},
	{"… one a day, while 1% of nodes are replaced daily", bench.LifetimeRecall, []string{
		today + "--attack supernode+late " + churn + daily + "--protocols eta", today + "--attack supernode+late " + churn + daily + baselines + fewer,
	}},
	{"Median time to 90% of nodes", bench.T90Median, []string{today}},
	{"99th percentile, if spies drop or withhold payments", bench.T90Tail, obstructed},
	{label: "**All of 1,000 nodes have adopted**"},
	{"Spies name the source of a payment", bench.BestRecall, []string{all, plotted, all + "--attack supernode,probe --txs 1000"}},
	{"… a wallet, from 100 payments", bench.LifetimeRecall, []string{
		ours + lifetime + "--attack replay,blackhole+replay", "--protocols eta " + lifetime + "--attack supernode+blackhole+replay",
		"--protocols eta-hidden " + lifetime + "--attack unseat", baselines + lifetime + fewer,
	}},
	{"… while 1% of nodes are replaced after each", bench.LifetimeRecall, []string{
		ours + churn + "--attack replay", "--protocols eta " + churn + "--attack supernode+blackhole+replay --txs 1000",
		"--protocols eta-hidden " + churn + "--attack unseat --txs 1000", baselines + churn + fewer,
	}},
	{"Median time to 90% of nodes", bench.T90Median, []string{all}},
	{"99th percentile, if spies drop private messages", bench.T90Tail, []string{plotted}},
	{"Traffic for a payment of 250 bytes, at 7 a second", bench.BytesPerTx, sized(250)},
	{"… of 500 bytes", bench.BytesPerTx, sized(500)},
	{"… of 10,000 bytes", bench.BytesPerTx, sized(10_000)},
}

// figure is one protocol's measure in one run, with its interval.
type figure struct {
	bench.Estimate
	attack string
}

func (r row) line(figures func(run string, protocol sim.Name, metric bench.Metric) []figure) string {
	cells := []string{r.label}
	for _, protocol := range columns {
		var worst *figure
		for _, run := range r.runs {
			for _, f := range figures(run, protocol, r.metric) {
				if worst == nil || f.Value > worst.Value {
					worst = &f
				}
			}
		}
		cells = append(cells, r.cell(worst))
	}
	return "| " + strings.Join(cells, " | ") + " |\n"
}

func (r row) cell(f *figure) string {
	switch {
	case r.runs == nil:
		return ""
	case f == nil:
		return "as `eta`"
	}
	margin := max(f.High-f.Value, f.Value-f.Low)
	switch r.metric {
	case bench.T90Median, bench.T90Tail:
		return fmt.Sprintf("%.1f ±%.1f s", f.Value, math.Ceil(10*margin)/10)
	case bench.BytesPerTx:
		return fmt.Sprintf("%.0f ±%.0f kB", f.Value/1000, math.Ceil(margin/1000))
	}
	return fmt.Sprintf("%.0f ±%.0f%% <sub>%s</sub>", 100*f.Value, 100*margin, f.attack)
}
