package btcplugin

import (
	"slices"
	"testing/synctest"
	"time"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/internal/node/own"
)

// The bound of docs/payments.md: so many blocks later than under a flood, by the kind of
// peer that would bring a payment to a miner.
const outboundBound, inboundBound = 2, 10

const (
	// floodLead is how long before a block a flood must begin: a trickle, a fetch and the spread.
	floodLead = trickle + poll + spreadTime

	// settleTime is how long the node must have been online for a block to count against it.
	settleTime = time.Minute
)

func (l *life) blocksAllowed() int {
	mayHaveCrowd := slices.ContainsFunc(l.Parties, func(p party) bool { return p.Capable && !p.Inbound })
	alwaysCalls := !l.Drawn && (l.Profile == etajson.EtaHidden || !mayHaveCrowd) && l.Mode == mode(FallbackHandover)
	if alwaysCalls && slices.ContainsFunc(l.Hidden[:min(len(l.Hidden), ladder.Steps)], func(p party) bool { return p.Conduct == keeps }) {
		return outboundBound
	}
	if l.Mode == overTor || slices.ContainsFunc(l.Parties, func(p party) bool { return p.Conduct == keeps && !p.Inbound }) {
		return outboundBound
	}
	return inboundBound
}

// checkBound runs when a block with room has been found.
func (l *life) checkBound() {
	online := !l.off && !l.uplinkDown.Load() && time.Since(l.steadySince) >= settleTime
	for _, p := range l.purchases {
		p.roomy++
		if !p.isOpen() || !online || time.Since(p.began) < floodLead {
			continue
		}
		p.missed++
		switch l.Mode {
		case mode(FallbackHold):
		case overTor:
			if !l.torDown.Load() && !slices.ContainsFunc(p.versions, func(tx *wire.MsgTx) bool { return len(l.recipients(tx)) > 0 }) {
				l.fail("%s has been announced to nobody", p.latest().TxID())
			}
		default:
			if p.missed > l.blocksAllowed() {
				l.fail("%s has missed %d blocks in which a flood would have had it", p.latest().TxID(), p.missed)
			}
		}
	}
}

// recipients returns an address for each message that has named tx, or "*" for a flood.
func (l *life) recipients(tx *wire.MsgTx) []string {
	synctest.Wait()
	l.tap()
	l.netMu.Lock()
	defer l.netMu.Unlock()
	return slices.Clone(l.wire[tx.TxHash()])
}

func (l *life) checkAbort(tx *wire.MsgTx) {
	result, err := l.Abort(tx.TxID())
	if err == nil && result.AlreadyLeft != (len(l.recipients(tx)) > 0) {
		l.fail("the abort of %s says already_left %v, and it went to %v", tx.TxID(), result.AlreadyLeft, l.recipients(tx))
	}
}

func (l *life) checkReports() {
	synctest.Wait()
	rows := l.Payments(true)
	for _, p := range l.purchases {
		for _, tx := range p.versions {
			l.checkPrivacy(p, tx)
			if i := slices.IndexFunc(rows, func(row etajson.Payment) bool { return row.TxID == tx.TxID() }); i >= 0 {
				l.checkRow(rows[i], tx)
			} else if p.isOpen() && tx == p.latest() {
				l.fail("%s is not listed", tx.TxID())
			}
		}
	}
}

// checkRow holds each field of listprivatetransactions against the wire.
func (l *life) checkRow(row etajson.Payment, tx *wire.MsgTx) {
	sent := l.recipients(tx)
	var told []string
	for _, t := range row.Told {
		told = append(told, t.Address)
	}
	unlisted := func(address string) bool { return !slices.Contains(told, address) }
	untold := func(address string) bool { return address != "*" && !slices.Contains(sent, address) }

	// A child's flood repeats a parent that the node has from the network. That shows nothing.
	_, isPublic := l.kept[tx.TxHash()]
	if isPublic && !row.Exposed {
		sent = slices.DeleteFunc(sent, func(address string) bool { return address == "*" })
	}
	switch {
	case len(sent) == 0 && (row.State == etajson.Private || row.State == etajson.Public):
		l.fail("%s is %s, and went to nobody", row.TxID, row.State)
	case (row.Attempts == 0) != (len(sent) == 0), int(row.Attempts) > len(sent):
		l.fail("%s has %d attempts, and went to %v", row.TxID, row.Attempts, sent)
	case row.Exposed != slices.Contains(told, "*"), !row.Exposed && slices.Contains(sent, "*"):
		l.fail("%s has exposed %v, and went to %v", row.TxID, row.Exposed, sent)
	case slices.ContainsFunc(told, untold), !row.Exposed && slices.ContainsFunc(sent, unlisted):
		l.fail("%s has told %v, and went to %v", row.TxID, told, sent)
	}
}

// checkPrivacy finds a payment that has gone further than delivery called for.
func (l *life) checkPrivacy(p *purchase, tx *wire.MsgTx) {
	sent := l.recipients(tx)
	if l.Mode == overTor {
		if slices.ContainsFunc(sent, func(address string) bool { return address != torProxy }) {
			l.fail("%s left Tor, for %v", tx.TxID(), sent)
		}
		return
	}
	if l.Mode == mode(FallbackHold) && slices.Contains(sent, "*") {
		l.fail("%s was flooded under hold", tx.TxID())
	}
	hearsIt := func(each party) bool {
		return !each.Inbound && slices.Contains([]conduct{keeps, refuses, ignores, hoards, mute, stalls}, each.Conduct) && (each.Capable || l.Mode != mode(FallbackFlood))
	}
	if slices.Contains(sent, "*") && p.roomy < own.FloodAfter && slices.ContainsFunc(l.Parties, hearsIt) {
		l.fail("%s was flooded after %d blocks with room, though an outbound peer hears the node", tx.TxID(), p.roomy)
	}
}
