package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/etarelay/etarelay/diffusion"
	"github.com/etarelay/etarelay/internal/lab/clover"
	"github.com/etarelay/etarelay/internal/node/dandelion"
	"github.com/etarelay/etarelay/internal/node/guard"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/internal/node/wave"
	"github.com/etarelay/etarelay/relay"
)

// The protocols that btcd can run too.
const (
	Flood       Name = "flood"
	DandelionPP Name = "dandelion++"
	EtaPaper    Name = "eta-paper"
	Eta         Name = "eta"
	EtaHidden   Name = "eta-hidden"
)

// Diffusion returns a protocol that runs the diffusion engine.
func Diffusion(name Name, opts diffusion.Options) Protocol {
	return Protocol{Name: name, New: func(s Setup) (relay.Engine, error) {
		cfg := diffusion.Config{Options: opts, Env: s.Env, Model: s.Model}
		if cfg.Epoch > 0 {
			cfg.Epoch = s.Epoch
		}
		return diffusion.New(cfg)
	}}
}

func calling(p Protocol, policy guard.Policy) Protocol {
	p.ownLink = policy
	return p
}

func stem(name Name, opts dandelion.Options) Protocol {
	return Protocol{Name: name, New: func(s Setup) (relay.Engine, error) {
		scaled := opts
		scaled.Epoch = s.Epoch
		return dandelion.New(scaled, s.Env), nil
	}}
}

// Clover returns a protocol that runs Clover.
func Clover(name Name, opts clover.Options) Protocol {
	return Protocol{Name: name, New: func(s Setup) (relay.Engine, error) { return clover.New(opts, s.Env), nil }}
}

// embargo is a diffusion's time-out, whose least wait for the flood is cut to a part.
func embargo(like diffusion.Options, part func(peers []relay.Peer) float64) dandelion.Embargo {
	return func(rng *rand.Rand, trickle time.Duration, peers []relay.Peer, own bool) time.Duration {
		t := like.Timeout
		t.Min.Trickles *= part(peers)
		if own {
			t.Min.Trickles += like.RelayHaste * t.Mean.Trickles
			t.Min.Latencies += like.RelayHaste * t.Mean.Latencies
		}
		return t.Draw(rng, trickle, peers)
	}
}

// push returns a stem that ends in the same last wave as a diffusion, with no token
// before it. It has the diffusion's time-out, and so waits longer among stock peers.
func push(name Name, opts dandelion.Options, like diffusion.Options) Protocol {
	return Protocol{Name: name, New: func(s Setup) (relay.Engine, error) {
		tree := func() wave.Tree {
			return wave.Sized(like.Eta, like.WaveWidth, like.LastWave*wave.Share(s.Size(relay.TxID{})), s.Model().Nodes, 1-opts.Fluff)
		}
		hurried := embargo(like, func(peers []relay.Peer) float64 {
			capable, _ := outbound(peers)
			return tree().Lag(capable / float64(s.Model().Degree))
		})
		pushing := opts
		pushing.Push = &dandelion.Push{Tree: tree, RimTrickle: like.RimTrickle}
		pushing.Embargo = func(rng *rand.Rand, trickle time.Duration, peers []relay.Peer, own bool) time.Duration {
			capable, stock := outbound(peers)
			return hurried(rng, trickle, peers, own) + time.Duration(stock/max(capable+stock, 1)*float64(ladder.Wait(trickle)))
		}
		return stem(name, pushing).New(s)
	}}
}

// outbound counts the outbound peers of each kind, or all peers if none is outbound.
func outbound(peers []relay.Peer) (capable, stock float64) {
	dials := slices.ContainsFunc(peers, func(p relay.Peer) bool { return p.Outbound })
	for _, p := range peers {
		switch {
		case dials && !p.Outbound:
		case p.Capable:
			capable++
		default:
			stock++
		}
	}
	return capable, stock
}

// Tuning is what a user may set in the built-in protocols: η, and Dandelion++'s coin and mean embargo.
type Tuning struct {
	Eta     int
	Fluff   float64
	Embargo time.Duration
}

// Shipped returns the tuning that btcd runs.
func Shipped() Tuning {
	return Tuning{diffusion.Default().Eta, dandelion.UsualFluff, dandelion.UsualEmbargo}
}

// Validate reports the first value that is out of range, by the name of its flag.
func (t Tuning) Validate() error {
	const leastFluff, leastEmbargo, mostEmbargo = 0.01, 10 * time.Millisecond, 5 * time.Minute
	switch {
	case t.Eta < 1 || t.Eta > diffusion.MaxEta:
		return fmt.Errorf("--eta must be from 1 to %d, not %d", diffusion.MaxEta, t.Eta)
	case !(t.Fluff >= leastFluff && t.Fluff <= 1):
		return fmt.Errorf("--fluff must be from %v to 1, not %v", leastFluff, t.Fluff)
	case t.Embargo < leastEmbargo || t.Embargo > mostEmbargo:
		return fmt.Errorf("--embargo must be from %v to %v, not %v", leastEmbargo, mostEmbargo, t.Embargo)
	}
	return nil
}

// Protocols returns the protocols of the comparison.
func (t Tuning) Protocols() []Protocol {
	paper, shipped, plusPlus := diffusion.Paper(), diffusion.Default(), dandelion.PlusPlusWith(t.Fluff, t.Embargo)
	paper.Eta, shipped.Eta = t.Eta, t.Eta
	tuned := plusPlus
	tuned.Embargo = embargo(shipped, func([]relay.Peer) float64 { return 1 })
	return []Protocol{
		{Name: Flood},
		{Name: "core", core: true},
		stem("dandelion", dandelion.Original()),
		stem(DandelionPP, plusPlus),
		stem("monero", dandelion.Monero()),
		stem("dandelion++tuned", tuned),
		push("dandelion++push", tuned, shipped),
		// Its coin is tossed at every other hop, so its path is twice as long.
		Clover("clover", clover.Options{Diffuse: 0.1, Timeout: embargo(shipped, func([]relay.Peer) float64 { return 2 })}),
		Diffusion(EtaPaper, paper),
		calling(Diffusion(EtaHidden, shipped), guard.Always),
		calling(Diffusion(Eta, shipped), guard.WithoutCrowd),
	}
}

// Ablations returns eta with each addition to the paper switched off in turn.
func (t Tuning) Ablations() []Protocol {
	without := func(name Name, change func(*diffusion.Options)) Protocol {
		opts := diffusion.Default()
		opts.Eta = t.Eta
		change(&opts)
		return calling(Diffusion("eta-no-"+name, opts), guard.WithoutCrowd)
	}
	return []Protocol{
		calling(without("link", func(*diffusion.Options) {}), guard.Never),
		without("outbound", func(o *diffusion.Options) { o.OutboundOnly = false }),
		without("hidden", func(o *diffusion.Options) { o.HandOn = 0 }),
		without("epochs", func(o *diffusion.Options) { o.Epoch, o.Guards = 0, false }),
		without("guards", func(o *diffusion.Options) { o.Guards = false }),
		without("quorum", func(o *diffusion.Options) { o.BlindQuorum = 0 }),
		without("leaves", func(o *diffusion.Options) { o.FloodLevels = 0 }),
		without("closing", func(o *diffusion.Options) { o.LastWave, o.ClosingWave = 0, 0 }),
		without("onepass", func(o *diffusion.Options) { o.LastWave = 0 }),
		without("hubs", func(o *diffusion.Options) { o.HubLinks = 0 }),
		without("branch", func(o *diffusion.Options) { o.InboundBranches = 0 }),
		without("recovery", func(o *diffusion.Options) { o.QuickRecovery = false }),
		without("haste", func(o *diffusion.Options) { o.RelayHaste = 0 }),
		without("blind", func(o *diffusion.Options) { o.BlindRelays = false }),
		without("cover", func(o *diffusion.Options) { o.InboundShare = 0 }),
	}
}

// Lookup finds a protocol or an ablation by name.
func (t Tuning) Lookup(name Name) (Protocol, error) {
	all := slices.Concat(t.Protocols(), t.Ablations())
	var names []string
	for _, p := range all {
		if p.Name == name {
			return p, nil
		}
		names = append(names, string(p.Name))
	}
	return Protocol{}, fmt.Errorf("unknown protocol %q; choose from %s", name, strings.Join(names, ", "))
}
