package report

import (
	"bufio"
	"cmp"
	"encoding/json"
	"io"
	"slices"

	"github.com/etarelay/etarelay/internal/lab/bench"
	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/sim"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/relay"
)

// traceFormat is the version of the lines. docs/reports.md defines their fields.
const traceFormat = 1

type traceLine struct {
	Format    int             `json:"format"`
	Protocol  sim.Name        `json:"protocol"`
	Host      bench.Host      `json:"host"`
	Attack    world.Attack    `json:"attack"`
	Spies     float64         `json:"spies"`
	Setting   Setting         `json:"scenario"`
	Batch     int             `json:"batch"`
	Source    graph.Node      `json:"source"`
	Sightings []traceSighting `json:"sightings"`
}

type traceSighting struct {
	AtS      float64    `json:"at_s"`
	LatencyS float64    `json:"latency_s"`
	From     graph.Node `json:"from"`
	To       graph.Node `json:"to"`
	Outbound bool       `json:"outbound"`
	Kind     string     `json:"kind"`
	Step     relay.Step `json:"step,omitempty"`
}

var sightingKinds = map[relay.Kind]string{world.Inv: "inv", world.Unasked: "tx", world.Offer: "probe", world.Call: "link"}

// TraceWriter writes one line of JSON for each transaction.
type TraceWriter struct{ out *bufio.Writer }

// NewTraceWriter returns one that must be flushed.
func NewTraceWriter(w io.Writer) *TraceWriter { return &TraceWriter{bufio.NewWriter(w)} }

// Flush returns the first error of any write.
func (t *TraceWriter) Flush() error { return t.out.Flush() }

// For returns the observer of the transactions behind one result. It is nil if the writer is.
func (t *TraceWriter) For(result bench.Result, point Point) bench.Observer {
	if t == nil {
		return nil
	}
	return func(b bench.Batch, trace *world.Trace) {
		line := traceLine{
			traceFormat, result.Protocol, result.Host, result.Attack, result.Spies, point.Setting, b.Index, trace.Source,
			make([]traceSighting, len(trace.Sightings)),
		}
		for i, s := range trace.Sightings {
			arc := b.World.Arcs[s.Arc]
			line.Sightings[i] = traceSighting{
				float64(s.At.Microseconds()) / 1e6, float64(arc.Micros) / 1e6, b.World.From(s.Arc), arc.To, arc.Outbound,
				cmp.Or(sightingKinds[s.Kind], s.Kind.String()), s.Step,
			}
			if s.Kind == world.Call {
				seen := &line.Sightings[i]
				seen.LatencyS, seen.To, seen.Outbound = 0, world.Nobody, true
			}
		}
		slices.SortStableFunc(line.Sightings, func(a, b traceSighting) int { return cmp.Compare(a.AtS, b.AtS) })
		_ = json.NewEncoder(t.out).Encode(line) // the buffer keeps its error for Flush
	}
}
