package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/etarelay/etarelay/estimator"
	"github.com/etarelay/etarelay/internal/lab/cli"
)

func newEstimateCommand() *cobra.Command {
	var (
		nodes, degree, eta int
		spyShare           float64
		asJSON             bool
	)
	cmd := &cobra.Command{
		Use:   "estimate --nodes N --degree K",
		Short: "Print the passing probabilities and privacy bounds for a network",
		Long: "Estimate the distances in a network of N nodes that each dial K others. Print the\n" +
			"probability p_t of passing the token at each step, and the paper's privacy bounds.",
		Example: "  etarelay estimate --nodes 10000 --degree 8\n" +
			"  etarelay estimate --nodes 1000 --degree 8 --eta 5 --spies 0.1 --json",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !cmd.Flags().Changed("nodes") || !cmd.Flags().Changed("degree") {
				return cli.Usagef("--nodes and --degree are required")
			}
			if math.IsNaN(spyShare) || spyShare < 0 || spyShare >= 1 {
				return cli.Usagef("--spies is a share from 0 to below 1, such as 0.05 or 5%%, not %v", spyShare)
			}
			out, err := newEstimateOutput(nodes, degree, eta, spyShare)
			if err != nil {
				return cli.Usagef("%w", err)
			}
			if asJSON {
				return cli.PrintJSON(cmd.OutOrStdout(), out)
			}
			_, err = io.WriteString(cmd.OutOrStdout(), out.modelText()+out.privacyText())
			return err
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&nodes, "nodes", 0, fmt.Sprintf("size n of the network, from 2 to %d", estimator.MaxNodes))
	flags.IntVar(&degree, "degree", 0, "number k of links that each node dials")
	flags.IntVar(&eta, "eta", 3, fmt.Sprintf("neighbours η that a node spreads to, at most %d", estimator.MaxEta))
	cli.ShareVar(flags, &spyShare, "spies", 0.05, "share of the nodes that collude")
	flags.BoolVar(&asJSON, "json", false, "print one JSON object")
	return cmd
}

// estimateOutput has null for a bound that is undefined, and the reason in
// Undefined.
type estimateOutput struct {
	Nodes  int         `json:"n"`
	Degree int         `json:"k"`
	Mu     float64     `json:"mu"`
	Sigma  float64     `json:"sigma"`
	F      []float64   `json:"f"`
	FPrime [][]float64 `json:"f_prime"`
	PTH    [][]float64 `json:"p_t_h"`
	PT     []float64   `json:"p_t"`
	Depth  int         `json:"depth"`

	Eta           int      `json:"eta"`
	SpyNodes      int      `json:"spy_nodes"`
	SpiesToLocate *int     `json:"spies_to_locate"`
	ExpectedDraws *float64 `json:"expected_draws"`
	TreeDepth     *float64 `json:"tree_depth"`
	TokenPasses   *float64 `json:"token_passes"`
	Undefined     string   `json:"undefined,omitempty"`
}

func newEstimateOutput(nodes, degree, eta int, spyShare float64) (estimateOutput, error) {
	m, err := estimator.New(nodes, degree)
	if err != nil {
		return estimateOutput{}, err
	}
	// The source is honest, however the share rounds.
	spies := min(int(math.Round(spyShare*float64(nodes))), nodes-1)
	out := estimateOutput{
		Nodes: nodes, Degree: degree, Mu: m.Mu, Sigma: m.Sigma, Depth: m.Depth(),
		F: m.F, FPrime: m.FPrime, PTH: m.PTH, PT: m.PT, Eta: eta, SpyNodes: spies,
	}
	threat := estimator.Threat{Nodes: nodes, Spies: spies, Eta: eta}
	if draws, err := threat.ExpectedDraws(); errors.Is(err, estimator.ErrUndefined) {
		out.Undefined = err.Error()
	} else if err != nil {
		return estimateOutput{}, err
	} else {
		rounded, _ := draws.Float64()
		out.ExpectedDraws = &rounded
	}
	out.SpiesToLocate = ifDefined(threat.SpiesToLocate())
	out.TreeDepth = ifDefined(threat.TreeDepth())
	out.TokenPasses = ifDefined(threat.TokenPasses())
	return out, nil
}

func ifDefined[T int | float64](value T, err error) *T {
	if err != nil {
		return nil
	}
	return &value
}

func (o estimateOutput) modelText() string {
	// Later columns would not fit a terminal.
	const mostHops = 10
	var b strings.Builder
	fmt.Fprintf(&b, "Distances among %d nodes of degree %d: μ = %.3f, σ = %.3f, depth d = %d\n\n",
		o.Nodes, o.Degree, o.Mu, o.Sigma, o.Depth)
	b.WriteString("  hops h  share f(h)\n")
	for h, share := range o.F {
		fmt.Fprintf(&b, "  %6d  %10.4g\n", h, share)
	}
	b.WriteString("\nProbability of passing the token: p_t, and p_t(h) if the holder knew h\n\n  step t     p_t ")
	for h := range min(o.Depth, mostHops) {
		fmt.Fprintf(&b, "     h=%d", h)
	}
	for t, row := range o.PTH {
		fmt.Fprintf(&b, "\n  %6d  %.4f ", t+1, o.PT[t])
		for _, p := range row[:min(len(row), mostHops)] {
			fmt.Fprintf(&b, "  %.4f", p)
		}
	}
	if o.Depth > mostHops {
		b.WriteString("\n  (--json has the other columns)")
	}
	return b.String() + "\n"
}

func (o estimateOutput) privacyText() string {
	text := fmt.Sprintf("\nPrivacy with η = %d and %d of the nodes spying\n\n", o.Eta, o.SpyNodes) +
		boundLine("spies needed to locate the centre", "%d", o.SpiesToLocate) +
		boundLine("nodes that spread before that many are reached", "%.3f", o.ExpectedDraws) +
		boundLine("tree depth at that point", "%.3f", o.TreeDepth) +
		boundLine("token passes until a spy holds it", "%.3f", o.TokenPasses)
	if o.Undefined != "" {
		text += "\nThe tree depth is " + o.Undefined + ".\n"
	}
	return text
}

func boundLine[T int | float64](label, format string, value *T) string {
	shown := "undefined"
	if value != nil {
		shown = fmt.Sprintf(format, *value)
	}
	return fmt.Sprintf("  %-47s %9s\n", label, shown)
}
