package own

import (
	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/node/journal"
)

// This file reads from a payment's history what the operator is told.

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
	Leaving   Wait = "it is about to leave"
	Freeing   Wait = "the replacement that frees one of its coins is not yet public"
	Rivalled  Wait = "a peer's replacement of it is under way"
	NoPeer    Wait = "no capable peer that accepts it, nor any other"
	NoCapable Wait = "no capable peer that accepts it"
	Parent    Wait = "a parent is not yet public"
	Settling  Wait = "a parent's flood is still under way"
	Backlog   Wait = "many own transactions are under way, and a peer would drop more"
	Unreached Wait = "its last attempt reached nobody; it will be sent again"
	Silence   Wait = "it was sent, but the flood has not been seen; it will be sent again"
	Unseen    Wait = "it was sent, but the flood has not been seen; it will be sent again if blocks pass it over"
	Refusal   Wait = "the mempool refuses it for now"
	NoTor     Wait = "it was submitted under --etator, which is now missing"
	RelayOff  Wait = "it is not sent while --txrelay is flood"
)

// Status returns the state and the reason that listprivatetransactions shows. A payment is
// private only once it has been written to a link.
func (m *Machine) Status(p *Payment) (etajson.State, string) {
	switch {
	case p.HasEnded():
		return p.end.state, p.end.cause
	case m.isRefusedHere(p):
		return etajson.Waiting, string(Refusal) + ": " + p.Text
	case p.isPublic():
		return etajson.Public, p.Text
	}
	delay := m.Delay(p)
	switch {
	case !p.hasLeft() && delay == "":
		return etajson.Waiting, string(Leaving)
	case !p.hasLeft() || delay == p.wait && delay != "":
		return etajson.Waiting, string(delay)
	}
	return etajson.Private, string(delay)
}

// isRefusedHere reports whether btcd's refusal is what there is to say of a payment. One that
// was public before a restart may only lack a parent that the node has forgotten.
func (m *Machine) isRefusedHere(p *Payment) bool {
	switch {
	case !p.IsRefused() || p.pooled || p.busy:
		return false
	case p.HasReturned():
		return !p.stood.IsZero()
	}
	return m.shelved(p) || p.wait == "" && p.hasLeft()
}

// Delay returns what keeps a payment from the network beyond an ordinary first step, or "".
func (m *Machine) Delay(p *Payment) Wait {
	// What holds back a further attempt is no news while the last is under way.
	heldBack := p.wait != "" && (!p.hasLeft() || !p.pooled && !m.isCalling(p) && m.cfg.Promise != Tor)
	underWay := p.pooled || m.isCalling(p) || m.cfg.Promise == Tor && p.rounds() < Rounds
	switch {
	case m.isAnotherChains(p) && p.IsRefused():
		return ""
	case m.isRefusedHere(p):
		return Refusal
	case p.isPublic():
		return ""
	case m.torProblem != nil && underWay:
		return Wait(m.torProblem.Error())
	case heldBack:
		return p.wait
	case !p.hasLeft() && p.lastResult() == journal.NotReached:
		return Unreached
	case !p.hasLeft(), underWay && p.Departures() == 1:
		return ""
	case !underWay && (m.cfg.Promise == Tor || p.hasResult(journal.Fetched)):
		return Unseen
	}
	return Silence
}
