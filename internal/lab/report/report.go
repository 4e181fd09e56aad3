// Package report writes benchmark results as a table, JSON, CSV or a page.
package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/etarelay/etarelay/internal/lab/bench"
	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/sim"
	"github.com/etarelay/etarelay/internal/lab/world"
)

// Setting is what all results of a report have in common.
type Setting struct {
	Graph        string         `json:"graph"`
	File         *graph.Summary `json:"graph_file,omitempty"`
	Undirected   bool           `json:"undirected,omitempty"`
	Nodes        int            `json:"nodes"`
	Degree       int            `json:"degree"`
	Latency      world.Latency  `json:"latency"`
	Adoption     float64        `json:"adoption"`
	Unreachable  float64        `json:"unreachable"`
	SpyLinks     int            `json:"spy_links"`
	Eta          int            `json:"eta"`
	AssumedNodes int            `json:"assumed_nodes"`
	TrickleS     float64        `json:"trickle_s"`
	Txs          int            `json:"txs"`
	Batch        int            `json:"batch"`
	Seed         uint64         `json:"seed"`
	Rate         float64        `json:"rate"`
	Epochs       int            `json:"epochs"`
	Churn        float64        `json:"churn"`
	EpochGapS    float64        `json:"epoch_gap_s"`
}

func (s Setting) String() string {
	return fmt.Sprintf("%d nodes (%s), degree %d, %s latency, trickle %g s,\nadoption %g, unreachable %g, η = %d, %d transactions, seed %d",
		s.Nodes, s.Graph, s.Degree, s.Latency, s.TrickleS, s.Adoption, s.Unreachable, s.Eta, s.Txs, s.Seed)
}

// Report is the outcome of one benchmark.
type Report struct {
	Setting Setting
	Results []bench.Result

	// Command is the command line that made the report.
	Command string
	// Subjects are the protocols that the finding is about. Without any it is eta.
	Subjects []sim.Name
}

// section is the results under one attack and one share of spies.
type section struct {
	attack  world.Attack
	spies   float64
	results []bench.Result
}

func (s section) title() string { return fmt.Sprintf("%s, %.4g%% spies", s.attack, 100*s.spies) }

func (r Report) sections() (sections []section) {
	for _, result := range r.Results {
		i := slices.IndexFunc(sections, func(s section) bool { return s.attack == result.Attack && s.spies == result.Spies })
		if i < 0 {
			i, sections = len(sections), append(sections, section{attack: result.Attack, spies: result.Spies})
		}
		sections[i].results = append(sections[i].results, result)
	}
	return sections
}

// label names a result within its section.
func (r Report) label(result bench.Result) string {
	if slices.ContainsFunc(r.Results, func(other bench.Result) bool { return other.Host == bench.Live }) {
		return fmt.Sprintf("%s (%s)", result.Protocol, result.Host)
	}
	return string(result.Protocol)
}

// column is a metric as people read it.
type column struct {
	metric   bench.Metric
	title    string
	unit     float64
	decimals int
}

var (
	privacyColumns = []column{
		{bench.Recall, "recall", 1, 3}, {bench.Precision, "precision", 1, 3}, {bench.BestRecall, "best recall", 1, 3},
		{bench.LinkedRecall, "linked", 1, 3}, {bench.SnapshotRecall, "snapshot", 1, 3}, {bench.Certainty, "certainty", 1, 3},
	}
	deliveryColumns = []column{
		{bench.Delivered, "delivered", 1, 3}, {bench.SourceTimeouts, "time-outs", 1, 3},
		{bench.T90Median, "t90 p50 (s)", 1, 2}, {bench.T90Tail, "t90 p99 (s)", 1, 1},
		{bench.MessagesPerTx, "messages/tx", 1, 0}, {bench.BytesPerTx, "kB/tx", 1000, 0},
	}
)

// cell gives a value and the wider side of its interval.
func (c column) cell(result bench.Result) string {
	e := result.Figures[c.metric]
	if math.IsInf(e.Value, 1) {
		return "never"
	}
	number := func(x float64) string {
		if x /= c.unit; x >= 1e6 {
			return fmt.Sprintf("%.1fM", x/1e6)
		}
		return strconv.FormatFloat(x, 'f', c.decimals, 64)
	}
	margin := "∞"
	if !math.IsInf(e.High, 1) {
		margin = number(max(e.High-e.Value, e.Value-e.Low))
	}
	return number(e.Value) + "±" + margin
}

func (r Report) grid(s section, columns []column) (header []string, rows [][]string) {
	header = []string{"protocol"}
	for _, c := range columns {
		header = append(header, c.title)
	}
	for _, result := range s.results {
		row := []string{r.label(result)}
		for _, c := range columns {
			row = append(row, c.cell(result))
		}
		rows = append(rows, row)
	}
	return header, rows
}

const legend = `± is the wider side of the 95% interval. Lower is more private, and the share of spies is the floor
for recall. t90 is the time until 90% of nodes have the transaction; time-outs are the source's own.`
