// Package benchcmd is the benchmark's command line, for etarelay and for the
// programs of those who bring a protocol of their own.
package benchcmd

import (
	"context"
	"fmt"
	"io"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/etarelay/etarelay/internal/lab/bench"
	"github.com/etarelay/etarelay/internal/lab/cli"
	"github.com/etarelay/etarelay/internal/lab/report"
	"github.com/etarelay/etarelay/internal/lab/sim"
	"github.com/etarelay/etarelay/internal/lab/world"
)

// RealNodes is what --live needs of a program that can start nodes.
type RealNodes struct {
	// Protocols are those that the nodes can run.
	Protocols []sim.Name

	// Validate reports what keeps a scenario from running on them.
	Validate func(bench.Scenario, []sim.Name) error

	// Build makes their programs, and keeps them until the result is closed.
	Build func(ctx context.Context, progress func(step string)) (io.Closer, error)

	// Network plays a scenario's batches with one protocol.
	Network func(s bench.Scenario, protocol sim.Name, eta int, progress bench.Progress) bench.Network
}

// New returns the bench command, which has --live unless nodes is nil. Any own
// protocols join the built-in ones, and become the subject of the report.
func New(nodes *RealNodes, own ...sim.Protocol) *cobra.Command {
	flags := benchFlags{own: own, realNodes: nodes}
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Compare relay protocols on privacy, speed and cost",
		Long: `Bench runs relay protocols through the same networks, sets colluding spies on
them, and reports how often the source is named, how long delivery takes and
what it costs. The simulator hosts the engines that btcd runs. With --live the
networks are real btcd processes, and the simulator's figures stand beside theirs.`,
		Example: "  etarelay bench\n" +
			"  etarelay bench --protocols flood,dandelion++,eta --spies 0.05,0.1,0.2 --html bench.html\n" +
			"  etarelay bench --live --attack passive,supernode,blackhole",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			defer cli.OutliveReaders()()
			plan, err := flags.plan(cmd)
			if err != nil {
				return err
			}
			files := []cli.OutputFile{
				{Path: flags.csv, Write: func(w io.Writer) error { return plan.report.WriteCSV(w) }},
				{Path: flags.html, Write: func(w io.Writer) error { return plan.report.WriteHTML(w, cli.CommandLine(cmd), cli.Version) }},
				{Path: flags.svg, Write: func(w io.Writer) error { return plan.report.WriteSVG(w) }},
			}
			if err := cli.CheckOutputs(flags.graph, flags.json, files...); err != nil {
				return err
			}
			plan.report.Departures = departures(cmd.Flags())
			for _, warning := range plan.idleFlags(cmd.Flags()) {
				cli.Warn(cmd, warning)
			}
			if err := plan.run(cmd.Context(), nodes, cmd.ErrOrStderr()); err != nil {
				return err
			}
			results := plan.report.WriteTable
			if flags.json {
				results = func(w io.Writer) error { return cli.PrintJSON(w, plan.report) }
			}
			return cli.WriteOutputs(cmd.OutOrStdout(), results, files...)
		},
	}
	flags.register(cmd)
	return cmd
}

// benchPlan is a command line that has been checked.
type benchPlan struct {
	scenarios []bench.Scenario
	protocols []sim.Protocol
	live      bool
	report    report.Report
}

// run fills in the report's results.
func (p *benchPlan) run(ctx context.Context, nodes *RealNodes, stderr io.Writer) error {
	// A live run spends next to no time in the simulator, so only real
	// transactions count as its progress.
	work := p.scenarios[0].Work()
	if p.live {
		work = p.scenarios[0].ScoredTxs()
		status := cli.NewStatusLine(stderr)
		programs, err := nodes.Build(ctx, status.Show)
		status.Clear()
		if err != nil {
			return err
		}
		defer programs.Close()
	}
	// A large world is mostly arrays without pointers, so collecting often costs little,
	// and nearly halves the memory.
	// A small one takes so little that collecting seldom is the better bargain.
	if os.Getenv("GOGC") == "" {
		switch links := p.scenarios[0].Links(); {
		case links > world.MaxLinks/8:
			defer debug.SetGCPercent(debug.SetGCPercent(25))
		case links < world.MaxLinks/256:
			defer debug.SetGCPercent(debug.SetGCPercent(400))
		}
	}
	bar := cli.NewProgress(stderr, "bench", work*len(p.scenarios)*len(p.protocols))
	defer bar.Close()
	advance := func(txs int) { _ = bar.Add(txs) }
	simulated := advance
	if p.live {
		simulated = func(int) {}
	}

	for _, s := range p.scenarios {
		for _, protocol := range p.protocols {
			bar.Describe(fmt.Sprintf("%-9s %-16s", s.Attack, protocol.Name))
			run, err := bench.Train(ctx, s, protocol, simulated)
			if err != nil {
				return err
			}
			if p.live {
				measured, err := run.Measure(ctx, nodes.Network(s, protocol.Name, p.report.Setting.Eta, advance))
				if err != nil {
					return err
				}
				p.report.Results = append(p.report.Results, measured)
			}
			predicted, err := run.Simulate(ctx)
			if err != nil {
				return err
			}
			p.report.Results = append(p.report.Results, predicted)
		}
	}
	return nil
}
