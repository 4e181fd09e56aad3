package own

import (
	"slices"
	"time"

	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/mining"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/node/journal"
	"github.com/etarelay/etarelay/relay"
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

	// Text is the mempool's refusal.
	Text string

	// NewestParent is when the last of its public parents entered the mempool.
	NewestParent time.Time

	// Freeing is set if peers still have a spend of one of its coins, which another
	// payment is on its way to replace.
	Freeing bool
}

// Payment is one own transaction. Only the machine changes it. All that is not in its
// record holds only until the node stops.
type Payment struct {
	journal.Record
	Finding

	size    int
	feeRate int64

	// resumed is set from the journal until a wallet submits the payment again.
	resumed bool

	// stood is the last time that the mempool would have taken it but for a conflict, or zero.
	// freed is when it last waited for a replacement, whose flood must settle too.
	stood, freed time.Time

	// recipients are the links that are still up, and that it has been put on or heard on.
	recipients []recipient

	// receipts are the guards that have read it, since it was last due to go to them again.
	receipts []string

	// pooled is set while the host's private pool has it, and busy while the engine or a one-shot
	// link owes the result of its last attempt.
	pooled, busy bool

	// again is set if something other than its history asks for an attempt, such as its wallet.
	again bool

	// excused is set from its entry into the mempool until a block passes it over. One
	// block may well be a miner's that had not looked lately.
	excused bool

	// luck is from 0 to 1, and places the random waits before its next attempt.
	luck float64

	// wait is what holds an attempt back.
	wait Wait

	end ending
}

// recipient is one link's part in a payment.
type recipient struct {
	link    relay.PeerID
	address string

	// attempt is the last that named the link, or nil if the peer has only announced the
	// payment. told is when that attempt was written to the link.
	attempt *journal.Attempt
	told    time.Time

	// invited is set if it has been given an inv since a block last passed the payment over,
	// and holds if it has announced the payment.
	invited, holds bool
}

// ID returns the txid.
func (p *Payment) ID() Txid { return *p.Tx.Hash() }

// Resumed reports whether only the journal speaks for the payment. Stock btcd
// would have forgotten it at the restart.
func (p *Payment) Resumed() bool { return p.resumed }

// Pooled reports whether the host holds the payment in its private pool.
func (p *Payment) Pooled() bool { return p.pooled }

// Size is its serialised size.
func (p *Payment) Size() int { return p.size }

// Desc returns the entry that the mempool would make for it.
func (p *Payment) Desc() *mempool.TxDesc {
	return &mempool.TxDesc{TxDesc: mining.TxDesc{Tx: p.Tx, Added: p.Submitted, Fee: int64(p.Fee), FeePerKB: p.feeRate}}
}

// IsRefused reports whether btcd would not take it now, if only for want of a parent.
func (p *Payment) IsRefused() bool { return p.Verdict == Orphan || p.Verdict == Refused }

// HasReturned reports whether it has come back from the network, which shows that it was kept.
func (p *Payment) HasReturned() bool { return !p.Returned.IsZero() }

// IsOut reports whether any other node may have the payment.
func (p *Payment) IsOut() bool { return p.hasLeft() || p.HasReturned() }

func (p *Payment) hasLeft() bool { return p.Has((*journal.Attempt).Left) }

func (p *Payment) isPublic() bool { return p.HasReturned() || p.Verdict == InMempool }

// hasResult reports whether any attempt, inherited or not, has got at least so far.
func (p *Payment) hasResult(least journal.Result) bool {
	return p.Has(func(a *journal.Attempt) bool { return a.Result >= least })
}

// last returns the payment's latest attempt of its own, or nil.
func (p *Payment) last() *journal.Attempt {
	for _, a := range slices.Backward(p.Attempts) {
		if !a.Inherited {
			return a
		}
	}
	return nil
}

func (p *Payment) lastStep() journal.Step {
	if p.last() == nil {
		return 0
	}
	return p.last().Step
}

func (p *Payment) lastResult() journal.Result {
	if p.last() == nil {
		return 0
	}
	return p.last().Result
}

func (p *Payment) hasFollowed() bool { return p.lastStep() == journal.Follow && p.last().Left() }

// rounds counts those over Tor in which the payment was announced.
func (p *Payment) rounds() (count int) {
	for _, a := range p.Attempts {
		if a.Step == journal.Tor && a.Left() && a.Result > journal.Lost {
			count++
		}
	}
	return count
}

func (p *Payment) recipient(link relay.PeerID) *recipient {
	i := slices.IndexFunc(p.recipients, func(r recipient) bool { return r.link == link })
	if i < 0 {
		return nil
	}
	return &p.recipients[i]
}

// isKnownTo reports whether the node has told a peer of the payment, on any link, or is about to.
func (p *Payment) isKnownTo(link Link) bool {
	r := p.recipient(link.ID)
	return r != nil && r.attempt != nil || p.wasToldTo(link)
}

func (p *Payment) wasToldTo(link Link) bool {
	return link.Address != "" && slices.ContainsFunc(p.Told, func(t etajson.Telling) bool { return t.Address == link.Address })
}

func (p *Payment) isNewTo(link Link) bool { return !p.isKnownTo(link) }

// peersTold counts the peers to which it is known.
func (p *Payment) peersTold() int {
	var addresses []string
	for _, t := range p.Told {
		if t.How != etajson.WayTor && t.How != etajson.WayFlood {
			addresses = append(addresses, t.Address)
		}
	}
	for _, r := range p.recipients {
		if r.attempt != nil {
			addresses = append(addresses, r.address)
		}
	}
	slices.Sort(addresses)
	return len(slices.Compact(addresses))
}

// holders returns the addresses of the guards and peers that have been given it, and may still have it.
func (p *Payment) holders() []string {
	addresses := slices.Clone(p.receipts)
	for _, r := range p.recipients {
		if r.attempt != nil && !slices.Contains(addresses, r.address) {
			addresses = append(addresses, r.address)
		}
	}
	return addresses
}

// lastCall returns its latest call to a guard, or nil.
func (p *Payment) lastCall() *journal.Attempt {
	for _, a := range slices.Backward(p.Attempts) {
		if a.Step == journal.Call && !a.Inherited {
			return a
		}
	}
	return nil
}

func (p *Payment) between(least, most time.Duration) time.Duration {
	return least + time.Duration(p.luck*float64(most-least))
}
