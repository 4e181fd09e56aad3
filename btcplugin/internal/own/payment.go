package own

import (
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/mining"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/journal"
)

// Wait is why a payment has not reached the network yet, in the user's words.
type Wait string

// The waits that the host reports.
const (
	Starting Wait = "the node has just started and waits for its outbound peers"
	Unsynced Wait = "the chain is not synced, so the node would not hear the flood"
	Freeing  Wait = "the replacement that frees one of its coins is not yet public"
	Rivalled Wait = "a peer's replacement of it is under way"
)

// The waits that the machine finds.
const (
	NoPeer    Wait = "no capable peer that accepts it, nor any other"
	NoCapable Wait = "no capable peer that accepts it"
	Parent    Wait = "a parent is not yet public"
	Settling  Wait = "a parent's flood is still under way"
	Backlog   Wait = "many own transactions are under way, and a peer would drop more"
	Silence   Wait = "it was sent, but the flood has not been seen; it will be sent again"
	Refusal   Wait = "the mempool refuses it for now"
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

// Payment is one own transaction. Only the machine changes it.
type Payment struct {
	journal.Record

	stage Stage
	since time.Time

	// resumed is set from the journal until a wallet submits the payment again.
	resumed bool

	verdict Verdict

	// text is the mempool's refusal, or the cause of the end.
	text    string
	outcome etajson.State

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

	// began is when a peer first would have taken it. The bound counts from here.
	// wanted is when one last would have.
	began, wanted time.Time

	// freeing is when it last waited for a replacement, whose flood must settle too.
	freeing time.Time

	// told is when its flood was last repeated for a new peer.
	told time.Time

	// due is the time of the next move, in a stage that has one.
	due time.Time

	// sends counts its departures, silences the steps that met with none, and
	// missed the blocks that had room for it since it became public.
	sends, silences, missed int
}

// ID returns the txid.
func (p *Payment) ID() chainhash.Hash { return *p.Tx.Hash() }

// Stage returns where the payment stands.
func (p *Payment) Stage() Stage { return p.stage }

// Resumed reports whether only the journal speaks for the payment. Stock btcd
// would have forgotten it at the restart.
func (p *Payment) Resumed() bool { return p.resumed }

// HasLeft reports whether any other node may have the payment.
func (p *Payment) HasLeft() bool { return p.Attempts > 0 || p.Public }

// FeeRate is in satoshis per 1000 virtual bytes.
func (p *Payment) FeeRate() int64 { return int64(p.Fee) * 1000 / mempool.GetTxVirtualSize(p.Tx) }

// Desc returns the entry that the mempool would make for it.
func (p *Payment) Desc() *mempool.TxDesc {
	return &mempool.TxDesc{TxDesc: mining.TxDesc{Tx: p.Tx, Added: p.Submitted, Fee: int64(p.Fee), FeePerKB: p.FeeRate()}}
}

func (p *Payment) size() int { return p.Tx.MsgTx().SerializeSize() }

func (p *Payment) refused() bool { return p.verdict == Orphan || p.verdict == Refused }

// Status returns the state and the reason that listprivatetransactions shows.
func (p *Payment) Status() (etajson.State, string) {
	switch {
	case p.stage == Ended:
		return p.outcome, p.text
	case p.stage == Shelved:
		return etajson.Waiting, string(Refusal) + ": " + p.text
	case p.stage == Public || p.stage == Flooded:
		return etajson.Public, p.text
	case p.stage == Queued || p.stage == Launched || p.sends == 0:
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
	case p.stage == Launched:
		return NoCapable
	case p.stage == Following && p.sends == 0:
		return Parent
	case p.stage == Resting, p.stage.underWay() && (p.silences > 0 || p.Attempts > 1):
		return Silence
	case p.stage == Shelved && (!p.resumed || !p.stood.IsZero() || p.sends > 0):
		// One that has never been valid here is another chain's, and no delay.
		return Refusal
	}
	return ""
}
