package world

// Tactic is how spies probe. In all of them, the spy at which a transaction's path
// ends keeps it from going on.
type Tactic struct {
	Name string

	// Sender and Dialers say who is offered the transaction: the node that it came
	// from, and those that may have given it to that node.
	Sender, Dialers bool

	// Mute offers it as a spread, shortly before a time-out could fire, and follows
	// that with waves. A node whose time-out they put off stays silent, so the next
	// holder must show itself. Otherwise the spies repeat what they caught, at once.
	Mute bool
}

// Walk is the tactic with which spies go up a lasting path, one payment at a time.
var Walk = Tactic{Name: "mute-sender", Sender: true, Mute: true}

// Tactics lists what spies try before they settle on one way to probe a protocol.
var Tactics = []Tactic{
	{Name: "withhold"},
	{Name: "replay", Dialers: true},
	Walk,
	{Name: "mute-dialers", Sender: true, Dialers: true, Mute: true},
}
