package world

// Tactic is how spies probe. In all of them, the spy at which a transaction's path
// ends keeps it from going on. The likely holders are its sender, and the nodes that
// dial the sender.
type Tactic string

// The tactics.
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
