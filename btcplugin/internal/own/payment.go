package own

import (
	"time"

	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/mining"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/journal"
	"github.com/etarelay/etarelay/relay"
)

// Wait is why a payment has not reached the network yet, in the user's words.
type Wait string

// The obstacles that the host reports. Dialling binds only payments from the journal.
const (
	Starting Wait = "the node has just started and waits for its outbound peers"
	Dialling Wait = "the node has just started and has no outbound peer yet"
	NoGuard  Wait = "the node has lost its outbound peers and waits for them"
	Unsynced Wait = "the chain is not synced, so the node would not hear the flood"
)

// The waits that the machine finds.
const (
	Freeing   Wait = "the replacement that frees one of its coins is not yet public"
	Rivalled  Wait = "a peer's replacement of it is under way"
	NoPeer    Wait = "no capable peer that accepts it, nor any other"
	NoCapable Wait = "no capable peer that accepts it"
	Parent    Wait = "a parent is not yet public"
	Settling  Wait = "a parent's flood is still under way"
	Backlog   Wait = "many own transactions are under way, and a peer would drop more"
	Silence   Wait = "it was sent, but the flood has not been seen; it will be sent again"
	Unseen    Wait = "it was sent, but the flood has not been seen; it will be sent again if blocks pass it over"
	Refusal   Wait = "the mempool refuses it for now"
	NoTor     Wait = "it was submitted under --etator, which is now missing"
	RelayOff  Wait = "it is not sent while --txrelay is flood"
)

// Verdict is what btcd last made of a payment.
type Verdict uint8

// The verdicts. A payment from the journal has none at first.
const (
	Acceptable Verdict = iota + 1 // the mempool would take it
	InMempool                     // the mempool has it
	Orphan                        // a coin that it spends is unknown or gone
	Refused                       // for any other reason
)

// Finding is what the mempool says of a payment.
type Finding struct {
	Verdict Verdict

	// Text is the mempool's refusal, or the cause of the payment's end.
	Text string

	// NewestParent is when the last of its public parents entered the mempool.
	NewestParent time.Time

	// Freeing is set if peers still have a spend of one of its coins, which another
	// payment is on its way to replace.
	Freeing bool
}

// Payment is one own transaction. Only the machine changes it.
type Payment struct {
	journal.Record
	Finding

	size    int
	feeRate int64

	stage   Stage
	since   time.Time
	outcome etajson.State

	// resumed is set from the journal until a wallet submits the payment again.
	resumed bool

	// abroad is set if the network may have it from an earlier attempt. Peers that have
	// a transaction say nothing when they are told of it, so silence then means nothing.
	abroad bool

	// lost counts the times that blocks have shown it to be missing, and toldAll is set
	// once all outbound peers have been told.
	lost    int
	toldAll bool

	// heir is the payment that replaced it, if one did.
	heir *Payment

	// stood is zero until the mempool would have taken it, and then the last time
	// that it had all its parents.
	stood time.Time

	// settle is how long a parent must have been public.
	settle time.Duration

	attempt
}

// attempt is what starts afresh each time that a payment is due.
type attempt struct {
	wait Wait

	// waited is the running time that it spent behind obstacles, and clock that since its
	// first step. Neither runs while no peer wants it.
	waited, clock, widenedUntil time.Duration

	// counted is set once Attempts has it, which is before it leaves, left once it has, and
	// stranded if the engine has just given it back.
	counted, left, stranded bool

	// asked is set once the outbound peers have been asked for it.
	asked bool

	// toldBefore is the number of tellings that belong to earlier attempts.
	toldBefore int

	// These are the links that were told of it, the outbound ones that fetched or
	// announced it, and those on which it relies since the attempt closed.
	toldLinks, takers, audience []relay.PeerID

	// freed is when it last waited for a replacement, whose flood must settle too, and
	// retold when all chosen peers were last told.
	freed, retold time.Time

	// due is the time of the next move, in a stage that has one.
	due time.Time

	// outbid is why it will end once its rounds over Tor are done.
	outbid string

	// These count its departures, the steps that met with silence, its rounds over
	// Tor, and the blocks that had room for it.
	sends, silences, rounds, missed int
}

// ID returns the txid.
func (p *Payment) ID() Txid { return *p.Tx.Hash() }

// Stage returns where the payment stands.
func (p *Payment) Stage() Stage { return p.stage }

// Resumed reports whether only the journal speaks for the payment. Stock btcd
// would have forgotten it at the restart.
func (p *Payment) Resumed() bool { return p.resumed }

// HasLeft reports whether any other node may have the payment.
func (p *Payment) HasLeft() bool { return p.Attempts > 0 || p.Public }

// Departures is the number of attempts in which it has left the node.
func (p *Payment) Departures() uint32 {
	if p.counted && !p.left {
		return p.Attempts - 1
	}
	return p.Attempts
}

// FeeRate is in satoshis per 1000 virtual bytes.
func (p *Payment) FeeRate() int64 { return p.feeRate }

// Size is its serialised size.
func (p *Payment) Size() int { return p.size }

// Desc returns the entry that the mempool would make for it.
func (p *Payment) Desc() *mempool.TxDesc {
	return &mempool.TxDesc{TxDesc: mining.TxDesc{Tx: p.Tx, Added: p.Submitted, Fee: int64(p.Fee), FeePerKB: p.FeeRate()}}
}

// IsRefused reports whether btcd would not take it now, if only for want of a parent.
func (p *Payment) IsRefused() bool { return p.Verdict == Orphan || p.Verdict == Refused }

// Status returns the state and the reason that listprivatetransactions shows.
func (p *Payment) Status() (etajson.State, string) {
	switch {
	case p.stage == Ended:
		return p.outcome, p.Text
	case p.stage == Shelved:
		return etajson.Waiting, string(Refusal) + ": " + p.Text
	case p.stage == Public || p.stage == Flooded || p.stage == OverTor && p.Verdict == InMempool:
		return etajson.Public, p.Text
	case p.stage == Queued || p.stage == Following && p.sends == 0:
		return etajson.Waiting, string(p.Delay())
	}
	return etajson.Private, string(p.Delay())
}

// Delay returns what keeps a payment from the network beyond an ordinary first
// step, or "".
func (p *Payment) Delay() Wait {
	switch {
	case p.stage == Queued:
		return p.wait
	case p.stage == Following && p.sends == 0:
		return Parent
	case p.stage == Sent:
		return Unseen
	case p.stage == Resting, p.stage == Widened,
		p.stage.Relayed() && (p.silences > 0 || p.Attempts > 1), p.stage == OverTor && p.rounds > 0 && p.Verdict != InMempool:
		return Silence
	case p.stage == Shelved && (!p.resumed || !p.stood.IsZero() || p.sends > 0):
		// One that has never been valid here is another chain's, and no delay.
		return Refusal
	}
	return ""
}
