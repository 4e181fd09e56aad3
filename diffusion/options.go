package diffusion

import (
	"errors"
	"fmt"
	"time"

	"github.com/etarelay/etarelay/estimator"
	"github.com/etarelay/etarelay/relay"
)

// Limits on the options.
const (
	MaxEta   = 16
	MaxDepth = 16
)

// Options select the protocol. Start from [Default] or [Paper]; each addition
// to the paper is a field of its own, so that it can be measured alone.
type Options struct {
	// Eta is η, the number of branches of a tree node.
	Eta int

	// Depth is d, the last step of the diffusion. Zero takes the model's.
	Depth int

	// Timeout is how long a node waits for the flood.
	Timeout Timeout

	// OutboundOnly chooses among outbound peers, because anyone can open
	// inbound links. A node with no outbound link uses its inbound ones.
	OutboundOnly bool

	// HandOn is the probability that a node hands a token at t=1 on, unchanged
	// and unspread. Zero turns the stem off.
	HandOn float64

	// Epoch is the mean time for which the stem's routes and coin stay
	// fixed where no guard or key fixes them. Zero draws them afresh for each transaction.
	Epoch time.Duration

	// RelayHaste is the head start, in means of the random part, that a relay's
	// time-out has over the source's. Spies can find the node that begins a
	// diffusion after a black hole, so that should seldom be the source. The random
	// parts are alike, or a long silence would point to the source.
	RelayHaste float64

	// BlindRelays picks the stem's relays without regard to whether
	// they are capable, because spies always claim to be.
	BlindRelays bool

	// InboundShare, if not zero, sends some stems on to inbound peers, which
	// gives cover to nodes that nobody can dial. On links of version 2 they are those
	// that come from such a node. On others it is this share of the predecessors.
	InboundShare float64

	// InboundCrowd is how many inbound links per outbound link a node needs
	// before InboundShare applies. It counts at least the model's k outbound links.
	InboundCrowd float64

	// InboundBranches is how many of its η branches a node that does not hold the
	// token takes from its inbound peers under OutboundOnly. Outbound links alone
	// lead to the oldest nodes, where the tree runs into itself.
	InboundBranches int

	// FloodLevels is how many of the tree's outermost levels start the flood,
	// when an end signal has come down to them. With zero there is no such signal
	// and the centre floods.
	FloodLevels int

	// ClosingWave is the chance that the last holder adds one more level to the
	// tree. It falls to zero as the tree would outgrow the network.
	ClosingWave float64

	// QuickRecovery makes a holder whose token is lost end its part of the tree
	// at a short deadline, instead of retransmitting after a time-out. A node whose
	// tree does not end has a short deadline too.
	QuickRecovery bool

	// LastWave, if not zero, lets the token move first and the tree grow in one
	// pass, where links have version 2. It is the tree's size, counted as if it never
	// ran into itself, as a multiple of the network's. A transaction of over 500
	// bytes, by [relay.Env].Size, gets a smaller one.
	LastWave float64

	// HubLinks is the number of links from which a node that the last wave makes
	// flood asks for [relay.Action].Prompt. With zero, none does. With one all do,
	// and since the flood then comes back sooner, time-outs are shorter.
	HubLinks int

	// Guards takes the host's guards as the relays, and makes routes, coins and
	// time-outs from its keys, so that they outlast epochs and restarts.
	Guards bool

	// BlindQuorum is the share of the peers that a node chooses among that must be
	// capable for BlindRelays to apply to other nodes' transactions too. Below it
	// they go to capable peers, or paths would be so short that a token marked its
	// sender. With one they always do. It needs [relay.Env].Alone.
	BlindQuorum float64

	// RimTrickle is the [relay.Action].Interval of the announcements that HubLinks
	// makes prompt, as a share of the trickle interval. Zero sends each alone and at once.
	RimTrickle float64

	// WaveWidth is how many times η branches a node takes in the last wave, the centre
	// aside. A wider tree has fewer levels, and so ends sooner. Zero counts as one.
	WaveWidth int
}

// Paper returns the profile eta-paper: Algorithms 1 and 2 as published.
func Paper() Options {
	return Options{
		Eta:     3,
		Timeout: Timeout{Min: Span{Trickles: 1, Latencies: 30}, Mean: Span{Trickles: 0.2, Latencies: 10}},
		// With no stem, they bear only on handovers.
		Guards: true,
	}
}

// Default returns the profile eta.
func Default() Options {
	return Options{
		Eta:             3,
		Timeout:         Timeout{Min: Span{Trickles: 0.4, Latencies: 30}, Mean: Span{Trickles: 0.2, Latencies: 10}},
		OutboundOnly:    true,
		HandOn:          0.9,
		Epoch:           10 * time.Minute,
		RelayHaste:      0.2,
		BlindRelays:     true,
		InboundShare:    0.25,
		InboundCrowd:    3,
		InboundBranches: 1,
		FloodLevels:     2,
		ClosingWave:     0.6,
		QuickRecovery:   true,
		Guards:          true,
		LastWave:        1.25,
		HubLinks:        1,
		BlindQuorum:     1,
		RimTrickle:      0.25,
		WaveWidth:       2,
	}
}

// Validate reports the first option that is out of range.
func (o Options) Validate() error {
	switch {
	case o.Eta < 1 || o.Eta > MaxEta:
		return fmt.Errorf("η must be from 1 to %d, not %d", MaxEta, o.Eta)
	case o.Depth < 0 || o.Depth > MaxDepth:
		return fmt.Errorf("the depth must be from 1 to %d, or 0 for the model's, not %d", MaxDepth, o.Depth)
	case !(o.HandOn >= 0 && o.HandOn < 1):
		return fmt.Errorf("the hand-on probability must be at least 0 and below 1, not %v", o.HandOn)
	case !(o.RelayHaste >= 0 && o.RelayHaste <= 1):
		return fmt.Errorf("the relay haste must be from 0 to 1, not %v", o.RelayHaste)
	case !(o.InboundShare >= 0 && o.InboundShare <= 1):
		return fmt.Errorf("the inbound share must be from 0 to 1, not %v", o.InboundShare)
	case !(o.ClosingWave >= 0 && o.ClosingWave <= 1):
		return fmt.Errorf("the chance of a closing wave must be from 0 to 1, not %v", o.ClosingWave)
	case !(o.BlindQuorum >= 0 && o.BlindQuorum <= 1):
		return fmt.Errorf("the blind quorum must be from 0 to 1, not %v", o.BlindQuorum)
	case !(o.RimTrickle >= 0 && o.RimTrickle <= 1):
		return fmt.Errorf("the rim's trickle must be from 0 to 1, not %v", o.RimTrickle)
	case o.WaveWidth < 0 || o.WaveWidth > MaxEta:
		return fmt.Errorf("the width of the last wave must be from 0 to %d, not %d", MaxEta, o.WaveWidth)
	case !(o.LastWave >= 0):
		return fmt.Errorf("the size of the last wave must not be negative, as %v is", o.LastWave)
	case o.InboundBranches < 0 || o.FloodLevels < 0 || o.HubLinks < 0:
		return errors.New("the inbound branches, the flood levels and a hub's links must not be negative")
	case o.Epoch < 0:
		return fmt.Errorf("the epoch must not be negative, as %v is", o.Epoch)
	case !o.Timeout.valid():
		return errors.New("the time-out needs a positive minimum and no negative part")
	}
	return nil
}

// Config is everything that an engine needs.
type Config struct {
	Options
	relay.Env

	// Model returns the node's present picture of the network, which gives p_t
	// and the default depth. Neither goes on the wire, where it would be a
	// fingerprint of the source.
	Model func() *estimator.Model
}
