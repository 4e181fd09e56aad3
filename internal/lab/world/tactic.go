package world

import (
	"strings"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

// Tactic is one way to carry out an attack. Spies try each in training.
type Tactic string

// The ways to probe. In all of them, the spy at which a transaction's path ends keeps
// it from going on. The likely holders are its sender, and the nodes that dial the sender.
const (
	// Withhold does no more than that.
	Withhold Tactic = "withhold"

	// MuteSender offers the sender a spread shortly before a time-out could fire,
	// and follows it with waves. If that puts the time-out off, the next holder must
	// show itself. MuteDialers treats the dialers so too.
	MuteSender  Tactic = "mute-sender"
	MuteDialers Tactic = "mute-dialers"

	// Echo first sends the dialers a transaction of the spies' own. Where it comes
	// back through the sender, they repeat what they caught, to one dialer after
	// another. The one from which it does not come back held it before. Detour takes
	// the dialers from which their own came back by another way.
	Echo   Tactic = "echo"
	Detour Tactic = "detour"
)

// Tactics lists what spies try before they settle on one way to probe a protocol.
var Tactics = []Tactic{Withhold, MuteSender, MuteDialers, Echo, Detour}

// Mutes reports whether the tactic sends waves.
func (t Tactic) Mutes() bool { return t == MuteSender || t == MuteDialers }

// The ways to announce and never deliver: to every honest node, or only to those
// whose service bit shows that they run the protocol.
const (
	BlockAll      Tactic = "block-all"
	BlockAdopters Tactic = "block-adopters"
)

// The ways to pose as stock nodes: to nobody, to all, or by whether most of a node's
// honest outbound peers run the protocol.
const (
	HideNowhere       Tactic = "hide-nowhere"
	HideEverywhere    Tactic = "hide-everywhere"
	HideAmongAdopters Tactic = "hide-among-adopters"
	HideAmongStock    Tactic = "hide-among-stock"
)

// Plan is a tactic for each attack that has some. It is empty for the others.
type Plan struct{ Probe, Block, Pose Tactic }

// String joins the tactics by "+".
func (p Plan) String() string {
	return strings.Join(strings.Fields(string(p.Probe+" "+p.Block+" "+p.Pose)), "+")
}

// Choice is the tactics of one attack, and their place in a plan.
type Choice struct {
	Tactics []Tactic
	In      func(*Plan) *Tactic
}

// Choices returns what the spies have to decide.
func (a Attack) Choices() (choices []Choice) {
	if a.Has(InvBlock) {
		choices = append(choices, Choice{[]Tactic{BlockAll, BlockAdopters}, func(p *Plan) *Tactic { return &p.Block }})
	}
	if a.Has(Pose) {
		choices = append(choices, Choice{[]Tactic{HideNowhere, HideEverywhere, HideAmongAdopters, HideAmongStock}, func(p *Plan) *Tactic { return &p.Pose }})
	}
	if a.Has(Probe) {
		choices = append(choices, Choice{Tactics, func(p *Plan) *Tactic { return &p.Probe }})
	}
	return choices
}

// Blocks reports whether the spies withhold from a node what they announce to it.
func (p Plan) Blocks(r Role) bool {
	return !r.Spy && (p.Block == BlockAll || p.Block == BlockAdopters && r.Capable)
}

// HidesFrom reports whether the spies pose as stock nodes to an honest node.
func (p Plan) HidesFrom(w *World, v graph.Node) bool {
	if p.Pose != HideAmongAdopters && p.Pose != HideAmongStock {
		return p.Pose == HideEverywhere
	}
	lead := 0
	for _, a := range w.ArcsOf(v) {
		role := w.Roles[a.To]
		switch {
		case !a.Outbound || role.Spy:
		case role.Capable:
			lead++
		default:
			lead--
		}
	}
	return (lead > 0) == (p.Pose == HideAmongAdopters)
}
