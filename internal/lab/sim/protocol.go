package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/etarelay/etarelay/diffusion"
	"github.com/etarelay/etarelay/estimator"
	"github.com/etarelay/etarelay/internal/node/dandelion"
	"github.com/etarelay/etarelay/relay"
)

// Name names a protocol.
type Name string

// The protocols that btcd can run too.
const (
	Flood       Name = "flood"
	DandelionPP Name = "dandelion++"
	EtaPaper    Name = "eta-paper"
	Eta         Name = "eta"
)

// oneEpoch outlasts any simulation: a world's transactions share one epoch.
const oneEpoch = time.Duration(math.MaxInt64 / 2)

// Protocol is a private engine, if any, and the flood that follows it.
type Protocol struct {
	Name Name

	// core selects Bitcoin Core's flood in place of btcd's.
	core bool

	diffusion *diffusion.Options
	dandelion *dandelion.Options
}

// Diffusion returns a protocol that runs the diffusion engine.
func Diffusion(name Name, opts diffusion.Options) Protocol {
	if opts.Epoch > 0 {
		opts.Epoch = oneEpoch
	}
	return Protocol{Name: name, diffusion: &opts}
}

func stem(name Name, opts dandelion.Options) Protocol {
	opts.Epoch = oneEpoch
	return Protocol{Name: name, dandelion: &opts}
}

// Protocols returns the eight protocols of the comparison.
func Protocols(eta int) []Protocol {
	paper, shipped, tuned := diffusion.Paper(), diffusion.Default(), dandelion.PlusPlus()
	paper.Eta, shipped.Eta = eta, eta
	tuned.Embargo = func(rng *rand.Rand, trickle time.Duration, peers []relay.Peer, own bool) time.Duration {
		t := shipped.Timeout
		if !own {
			t.Mean.Trickles *= 1 - shipped.RelayHaste
			t.Mean.Latencies *= 1 - shipped.RelayHaste
		}
		return t.Draw(rng, trickle, peers)
	}
	return []Protocol{
		{Name: Flood},
		{Name: "core", core: true},
		stem("dandelion", dandelion.Original()),
		stem(DandelionPP, dandelion.PlusPlus()),
		stem("monero", dandelion.Monero()),
		stem("dandelion++tuned", tuned),
		Diffusion(EtaPaper, paper),
		Diffusion(Eta, shipped),
	}
}

// Ablations returns eta with each addition to the paper switched off in turn.
func Ablations(eta int) []Protocol {
	without := func(name Name, change func(*diffusion.Options)) Protocol {
		opts := diffusion.Default()
		opts.Eta = eta
		change(&opts)
		return Diffusion("eta-no-"+name, opts)
	}
	return []Protocol{
		without("outbound", func(o *diffusion.Options) { o.OutboundOnly = false }),
		without("hidden", func(o *diffusion.Options) { o.HandOn = 0 }),
		without("epochs", func(o *diffusion.Options) { o.Epoch = 0 }),
		without("leaves", func(o *diffusion.Options) { o.FloodLevels = 0 }),
		without("closing", func(o *diffusion.Options) { o.ClosingWave = 0 }),
		without("branch", func(o *diffusion.Options) { o.InboundBranches = 0 }),
		without("recovery", func(o *diffusion.Options) { o.QuickRecovery = false }),
		without("haste", func(o *diffusion.Options) { o.RelayHaste = 0 }),
		without("blind", func(o *diffusion.Options) { o.BlindRelays = false }),
		without("cover", func(o *diffusion.Options) { o.InboundShare = 0 }),
	}
}

// Lookup finds a protocol or an ablation by name.
func Lookup(name Name, eta int) (Protocol, error) {
	all := slices.Concat(Protocols(eta), Ablations(eta))
	var names []string
	for _, p := range all {
		if p.Name == name {
			return p, nil
		}
		names = append(names, string(p.Name))
	}
	return Protocol{}, fmt.Errorf("unknown protocol %q; choose from %s", name, strings.Join(names, ", "))
}

// Validate reports options that the engine would refuse.
func (p Protocol) Validate() error {
	if p.diffusion != nil {
		return p.diffusion.Validate()
	}
	return nil
}

func (p Protocol) private() bool { return p.diffusion != nil || p.dandelion != nil }

func (p Protocol) newEngine(env relay.Env, model func() *estimator.Model) relay.Engine {
	if p.dandelion != nil {
		return dandelion.New(*p.dandelion, env)
	}
	engine, err := diffusion.New(diffusion.Config{Options: *p.diffusion, Env: env, Model: model})
	if err != nil {
		panic("sim: a protocol was not validated: " + err.Error())
	}
	return engine
}
