package benchcmd

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/etarelay/etarelay/diffusion"
	"github.com/etarelay/etarelay/internal/lab/bench"
	"github.com/etarelay/etarelay/internal/lab/cli"
	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/report"
	"github.com/etarelay/etarelay/internal/lab/sim"
	"github.com/etarelay/etarelay/internal/lab/world"
)

// Defaults under --live, which make a run take minutes and not hours.
const (
	liveNodes = 40
	liveTxs   = 72
)

const maxSpyShares = 20

type benchFlags struct {
	own                []sim.Protocol
	realNodes          *RealNodes
	scenario           bench.Scenario
	protocols, attacks []string
	spies              []float64
	graph, latency     string
	preset, stock      string
	file               cli.GraphFlags
	eta                int
	live, json         bool
	csv, html, svg     string
}

func (f *benchFlags) register(cmd *cobra.Command) {
	f.scenario = bench.Reference()
	s, set := &f.scenario, cmd.Flags()
	set.SortFlags = false
	set.StringSliceVar(&f.protocols, "protocols", nil, "`list` from "+protocolNames(append(sim.Protocols(0), f.own...))+
		" (default all);\nalso eta without one addition: "+protocolNames(sim.Ablations(0)))
	set.StringVar(&f.preset, "preset", "", "today: a lone adopter in a network like the public one; other flags override it")
	set.IntVar(&s.Nodes, "nodes", s.Nodes, fmt.Sprintf("number of nodes, up to %d; %d with --live", world.MaxNodes, liveNodes))
	set.IntVar(&s.Degree, "degree", s.Degree, "links that each node dials, and the k of its model")
	set.StringVar(&f.graph, "graph", string(s.Topology), "k-out, k-growing, a graph `FILE`, or - for standard input")
	f.file.Register(set)
	set.BoolVar(&s.Undirected, "undirected", false, "give the file's links random directions (default if it says that they have none)")
	cli.SharesVar(set, &f.spies, "spies", []float64{s.Spies}, "share of nodes that are spies, as 0.1 or 10%, or a `list` for a sweep")
	set.StringSliceVar(&f.attacks, "attack", []string{string(s.Attack)}, "passive, supernode, blackhole, probe, invblock, pose, map, late, replay or unseat;\n+ joins attacks, and commas make a `list`")
	set.IntVar(&s.SpyLinks, "spy-links", s.SpyLinks, "links that spies open to each node in the supernode attack")
	cli.ShareVar(set, &s.Adoption, "adoption", s.Adoption, "share of honest nodes that run the protocol")
	set.StringVar(&f.stock, "stock", string(s.Stock), "btcd or core: what the other honest nodes run")
	cli.ShareVar(set, &s.Unreachable, "unreachable", s.Unreachable, "share of nodes that accept no inbound link")
	set.StringVar(&f.latency, "latency", string(s.Latency), "lognormal or regions")
	set.DurationVar(&s.Trickle, "trickle", s.Trickle, "btcd's --trickleinterval")
	set.Float64Var(&s.Rate, "rate", 0, "the network's transactions a second, which share inv headers (default each alone)")
	set.IntVar(&s.TxSize, "tx-size", s.TxSize, "`BYTES` of each transaction")
	set.IntVar(&f.eta, "eta", diffusion.Default().Eta, "η, the branches of a tree node")
	set.IntVar(&s.AssumedNodes, "assume-nodes", 0, "the nodes' estimate of n (default the true n)")
	set.IntVar(&s.Txs, "txs", s.Txs, fmt.Sprintf("transactions to score; %d with --live", liveTxs))
	set.IntVar(&s.Batch, "batch", s.Batch, "transactions on each graph, all from different nodes")
	set.IntVar(&s.Epochs, "epochs", 0, "also follow wallets that pay once in each of `N` epochs, for lifetime_recall")
	cli.ShareVar(set, &s.Churn, "churn", 0, "share of nodes, wallets aside, that are replaced in each epoch")
	set.DurationVar(&s.EpochGap, "epoch-gap", s.EpochGap, "time between a wallet's payments, by which its guards age")
	set.Uint64Var(&s.Seed, "seed", s.Seed, "fixes the graphs, spies, sources and simulated nodes")
	if f.realNodes != nil {
		set.BoolVar(&f.live, "live", false, "run on real btcd processes too")
	}
	set.BoolVar(&f.json, "json", false, "print one JSON object")
	set.StringVar(&f.csv, "csv", "", "also write the results to `FILE` as CSV; - prints them in place of the tables")
	set.StringVar(&f.html, "html", "", "also write a page with plots to `FILE`")
	set.StringVar(&f.svg, "svg", "", "also write the plot of privacy against delay to `FILE`")
}

func protocolNames(protocols []sim.Protocol) string {
	var names []string
	for _, p := range protocols {
		names = append(names, string(p.Name))
	}
	return strings.Join(names, ", ")
}

// applyPreset fills in the flags that were not given.
func (f *benchFlags) applyPreset(cmd *cobra.Command) error {
	if !cmd.Flags().Changed("preset") {
		return nil
	}
	if f.preset != "today" {
		return cli.Usagef("--preset must be today, not %q", f.preset)
	}
	s, today := &f.scenario, bench.Today()
	for name, set := range map[string]func(){
		"nodes":    func() { s.Nodes = today.Nodes },
		"adoption": func() { s.Adoption = today.Adoption },
		"stock":    func() { f.stock = string(today.Stock) },
		"latency":  func() { f.latency = string(today.Latency) },
		"attack":   func() { f.attacks = []string{string(today.Attack)} },
		"unreachable": func() {
			// Any other graph fixes who is dialled.
			if world.Topology(f.graph) == world.KOut {
				s.Unreachable = today.Unreachable
			}
		},
		"protocols": func() {
			f.protocols = []string{string(sim.Flood), string(sim.DandelionPP), string(sim.Eta)}
			for _, p := range f.own {
				f.protocols = append(f.protocols, string(p.Name))
			}
		},
	} {
		if !cmd.Flags().Changed(name) {
			set()
		}
	}
	return nil
}

// plan checks the whole command line before any work starts.
func (f *benchFlags) plan(cmd *cobra.Command) (*benchPlan, error) {
	if err := f.applyPreset(cmd); err != nil {
		return nil, err
	}
	s, given := f.scenario, cmd.Flags().Changed
	if f.live && !given("nodes") {
		s.Nodes = liveNodes
	}
	if f.live && !given("txs") {
		s.Txs = liveTxs
	}
	switch {
	case f.live && s.Epochs > 0:
		return nil, cli.Usagef("--live cannot play --epochs, since an epoch of a real node lasts ten minutes")
	case f.live && world.Stock(f.stock) == world.Core:
		return nil, cli.Usagef("--live cannot play --stock core, since it starts only btcd")
	case given("epoch-gap") && s.Epochs == 0:
		return nil, cli.Usagef("--epoch-gap needs --epochs")
	}
	s.Latency, s.Topology, s.Stock = world.Latency(f.latency), world.Topology(f.graph), cmp.Or(world.Stock(f.stock), world.Btcd)

	plan := &benchPlan{live: f.live}
	names, err := f.chooseProtocols(plan)
	if err != nil {
		return nil, cli.Usagef("%w", err)
	}
	var summary *graph.Summary
	if s.Topology != world.KOut && s.Topology != world.KGrowing {
		if given("nodes") {
			return nil, cli.Usagef("--nodes does not go with --graph FILE, which fixes the nodes")
		}
		g, read, err := f.file.Read(cmd, f.graph)
		if err != nil {
			return nil, err
		}
		fmt.Fprintln(cmd.ErrOrStderr(), read)
		s.Topology, s.Graph, s.Nodes, summary = world.Given, g, g.Nodes, &read
		if !given("undirected") {
			s.Undirected = read.Undirected
		}
	} else if err := f.file.Unused(cmd); err != nil {
		return nil, err
	}

	if len(f.attacks) == 0 || len(f.spies) == 0 || len(f.spies) > maxSpyShares {
		return nil, cli.Usagef("give at least one --attack, and from 1 to %d values of --spies", maxSpyShares)
	}
	attacks := make([]world.Attack, len(f.attacks))
	for i, text := range f.attacks {
		if attacks[i], err = world.ParseAttack(text); err != nil {
			return nil, cli.Usagef("%w", err)
		}
	}
	for _, s.Attack = range distinct(attacks) {
		for _, part := range []world.Attack{world.Probe, world.InvBlock, world.Pose, world.Replay} {
			if f.live && s.Attack.Has(part) {
				return nil, cli.Usagef("--live cannot play --attack %s, since its spies are ordinary nodes", part)
			}
		}
		for _, s.Spies = range distinct(f.spies) {
			if err = s.Validate(); err == nil && f.live {
				err = f.realNodes.Validate(s, names)
			}
			if err != nil {
				return nil, cli.Usagef("%w", err)
			}
			plan.scenarios = append(plan.scenarios, s)
		}
	}
	for _, p := range f.own {
		plan.report.Subjects = append(plan.report.Subjects, p.Name)
	}
	plan.report.Setting = report.Setting{
		Graph: f.graph, File: summary, Undirected: s.Undirected, Nodes: s.Nodes, Degree: s.Degree, Latency: s.Latency,
		Preset: f.preset, Stock: s.Stock, Lone: s.Senders() == 1, Adoption: s.Adoption, Unreachable: s.Unreachable, SpyLinks: s.SpyLinks, Eta: f.eta,
		AssumedNodes: cmp.Or(s.AssumedNodes, s.Nodes), TrickleS: s.Trickle.Seconds(), Txs: s.Txs, Batch: s.Batch, Seed: s.Seed,
		Rate: s.Rate, Epochs: s.Epochs, Churn: s.Churn, EpochGapS: s.EpochGap.Seconds(),
	}
	return plan, nil
}

func (f *benchFlags) chooseProtocols(plan *benchPlan) (names []sim.Name, err error) {
	if f.eta < 1 || f.eta > diffusion.MaxEta {
		return nil, fmt.Errorf("--eta must be from 1 to %d, not %d", diffusion.MaxEta, f.eta)
	}
	for _, name := range f.protocols {
		names = append(names, sim.Name(strings.TrimSpace(name)))
	}
	switch {
	case len(names) > 0:
	case f.live:
		names = f.realNodes.Protocols
	default:
		plan.protocols = append(sim.Protocols(f.eta), f.own...)
	}
	for _, name := range distinct(names) {
		if i := slices.IndexFunc(f.own, func(p sim.Protocol) bool { return p.Name == name }); i >= 0 {
			plan.protocols = append(plan.protocols, f.own[i])
			continue
		}
		protocol, err := sim.Lookup(name, f.eta)
		if err != nil {
			return nil, err
		}
		plan.protocols = append(plan.protocols, protocol)
	}
	return names, nil
}

func distinct[T comparable](values []T) (kept []T) {
	for _, v := range values {
		if !slices.Contains(kept, v) {
			kept = append(kept, v)
		}
	}
	return kept
}
