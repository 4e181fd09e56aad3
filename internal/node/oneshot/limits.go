package oneshot

import "time"

// Limits of the sender.
const (
	// maxRounds bounds the rounds that are queued or running.
	maxRounds = 512

	maxLinks = 64

	// maxLinksPerTarget keeps ten targets that stall from taking every link. It
	// is also under the 8 handshakes that btcd allows all its onion callers.
	maxLinksPerTarget = 6

	// overdue is how long rounds may reach nobody before that is a problem. A tor
	// that is cut off takes requests and leaves them unanswered.
	overdue = 15 * time.Second
)

// Limits of a round.
const (
	// recipients is how many targets a round announces its transaction to.
	recipients = 3

	// maxTries includes the links that fail before the announcement. Most of an
	// address book is out of date.
	maxTries = 12

	// roundWindow is the time from Send in which a round may open links.
	roundWindow = 30 * time.Second
)

// Limits of a link.
const (
	// proxyWait covers reaching the proxy and logging in.
	proxyWait = 10 * time.Second

	// circuitWait covers the proxy's connection to the target.
	circuitWait = 25 * time.Second

	// answerWait covers the handshake, a getdata or the pong. Bitcoin Core asks
	// for a transaction 2 to 4 s after its announcement.
	answerWait = 10 * time.Second

	// exchangeLimit covers all that is said with the target.
	exchangeLimit = time.Minute

	// maxReceived bounds the bytes read from a target.
	maxReceived = 256 << 10

	// maxServings is how often a target may fetch one transaction. Core fetches a
	// parent of too low a fee again once it has the child.
	maxServings = 2
)
