package btcplugin

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/diffusion"
	"github.com/etarelay/etarelay/estimator"
	"github.com/etarelay/etarelay/internal/node/dandelion"
	"github.com/etarelay/etarelay/relay"
)

// Fallback is a value of --etafallback.
type Fallback string

// What an own transaction does when no private way works.
const (
	// FallbackHandover needs no capable peer: it tries ordinary ones, one at a
	// time, and then floods.
	FallbackHandover Fallback = "handover"

	// FallbackFlood waits 30 seconds for a capable peer, and then floods.
	FallbackFlood Fallback = "flood"

	// FallbackHold goes on waiting.
	FallbackHold Fallback = "hold"
)

// Options are the plugin's flags, tagged for btcd's parser. The tags carry no
// defaults, because those would override btcd.conf.
type Options struct {
	Profile  etajson.Profile `long:"txrelay" description:"How transactions leave this node: eta, eta-hidden, eta-paper, dandelion++, or flood for stock btcd"`
	Eta      int             `long:"eta" description:"Number of branches of a node in the diffusion tree"`
	Nodes    int             `long:"etanodes" description:"Number of nodes in the network (default: observed)"`
	Degree   int             `long:"etadegree" description:"Outbound links per node in the network (default: this node's target)"`
	Depth    int             `long:"etadepth" description:"Last step of the diffusion (default: from the model)"`
	Fallback Fallback        `long:"etafallback" description:"What an own transaction does without a capable peer: handover to one ordinary peer, flood after 30s, or hold"`
}

// DefaultOptions returns the options of a node that is given no flags.
func DefaultOptions() Options {
	return Options{Profile: etajson.Eta, Eta: diffusion.Default().Eta, Fallback: FallbackHandover}
}

// Validate reports the first flag that is out of range.
func (o Options) Validate() error {
	switch o.Profile {
	case etajson.Eta, etajson.EtaHidden, etajson.EtaPaper, etajson.DandelionPP, etajson.Flood:
	default:
		return fmt.Errorf("--txrelay must be eta, eta-hidden, eta-paper, dandelion++ or flood, not %q", o.Profile)
	}
	switch {
	case o.Fallback != FallbackHandover && o.Fallback != FallbackFlood && o.Fallback != FallbackHold:
		return fmt.Errorf("--etafallback must be handover, flood or hold, not %q", o.Fallback)
	case o.Eta < 1 || o.Eta > diffusion.MaxEta:
		return fmt.Errorf("--eta must be from 1 to %d, not %d", diffusion.MaxEta, o.Eta)
	case o.Depth < 0 || o.Depth > diffusion.MaxDepth:
		return fmt.Errorf("--etadepth must be from 1 to %d, not %d", diffusion.MaxDepth, o.Depth)
	case o.Nodes != 0 && (o.Nodes < 2 || o.Nodes > estimator.MaxNodes):
		return fmt.Errorf("--etanodes must be from 2 to %d, not %d", int(estimator.MaxNodes), o.Nodes)
	case o.Degree < 0:
		return fmt.Errorf("--etadegree must be at least 1, not %d", o.Degree)
	}
	return nil
}

// Private reports whether the options ask for any private relay.
func (o Options) Private() bool { return o.Profile != etajson.Flood }

func (o Options) family() etawire.Family {
	if o.Profile == etajson.DandelionPP {
		return etawire.Dandelion
	}
	return etawire.Diffusion
}

func (o Options) depth(model *estimator.Model) int {
	return cmp.Or(o.Depth, min(model.Depth(), diffusion.MaxDepth))
}

func (o Options) newEngine(env relay.Env, model func() *estimator.Model) (relay.Engine, error) {
	env.Hold, env.Alone = o.Fallback == FallbackHold, o.Fallback == FallbackHandover && env.Announces
	profile := diffusion.Default()
	switch o.Profile {
	case etajson.DandelionPP:
		return dandelion.New(dandelion.PlusPlus(), env), nil
	case etajson.EtaPaper:
		profile = diffusion.Paper()
	}
	profile.Eta, profile.Depth = o.Eta, o.Depth
	return diffusion.New(diffusion.Config{Options: profile, Env: env, Model: model})
}

// describeMode gives every setting that decides how payments leave, for the log.
func describeMode(o Options, node *Node) string {
	list := func(addresses []string, otherwise string) string {
		return cmp.Or(strings.Join(addresses, ","), otherwise)
	}
	number := func(n int) string {
		if n == 0 {
			return "auto"
		}
		return strconv.Itoa(n)
	}
	firstHop := "etator=off etaguard=" + list(node.Guards.distinct(), "drawn")
	if node.Tor.Proxy != "" {
		firstHop = fmt.Sprintf("etator=%s etatortarget=%s", node.Tor.Proxy, list(node.Tor.Targets, "drawn"))
	}
	return fmt.Sprintf("txrelay=%s etafallback=%s %s proxy=%s etawalletlisten=%s eta=%d etanodes=%s etadegree=%s etadepth=%s",
		o.Profile, o.Fallback, firstHop, cmp.Or(node.Proxy, "off"), list(node.Wallets.Listen, "off"), o.Eta, number(o.Nodes), number(o.Degree), number(o.Depth))
}
