package own

import (
	"cmp"
	"math"
	"math/rand/v2"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/node/journal"
	"github.com/etarelay/etarelay/relay"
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
	Displaced Wait = "a peer's replacement of it is under way"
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

// FirstHop returns how the rules would send an ordinary payment in a world, once its waits are
// over. For [etajson.WayToken] it is the engine that decides, among the links that come with it.
func (m *Machine) FirstHop(world World) (way etajson.Way, links []relay.PeerID) {
	world.Obstacle, world.Room, world.RoomBytes = "", 1, math.MaxInt
	cfg := m.cfg
	cfg.Rand = rand.New(rand.NewPCG(0, 0)) // a question must not change what real payments draw

	// The trial payment comes in as a wallet's does, so that the rules cannot tell them apart.
	trial := New(cfg, m.started)
	trial.At(m.now, m.torProblem)
	trial.Observe(world)
	tx := btcutil.NewTx(&wire.MsgTx{})
	fee := btcutil.Amount(OrdinaryFeeRate * mempool.GetTxVirtualSize(tx) / 1000)
	p := trial.Submit(journal.Record{Tx: tx, Fee: fee, Submitted: m.now, Promise: cfg.Promise}, nil)
	next := trial.next(p)
	for _, held := range []time.Duration{relay.StrandedWait, relay.Patience(m.cfg.Trickle)} {
		if next.step == 0 {
			p.Held = held
			next = trial.next(p)
		}
	}
	for _, link := range next.to {
		links = append(links, link.ID)
	}
	ways := map[journal.Step]etajson.Way{
		journal.Stem: etajson.WayToken, journal.Call: etajson.WayLink, journal.Widen: etajson.WayInv, journal.Flood: etajson.WayFlood,
	}
	if m.torProblem == nil {
		ways[journal.Tor] = etajson.WayTor
	}
	return cmp.Or(ways[next.step], etajson.WayNone), links
}

// OrdinaryFeeRate is one that every peer takes which takes any transaction.
const OrdinaryFeeRate = 1_000_000

func newReturnTimes() (h etajson.Histogram) {
	for _, seconds := range []float64{0.5, 1, 2, 5, 10, 20, 30, 60, 120, 600, 3600} {
		h.Buckets = append(h.Buckets, etajson.Bucket{UpToS: seconds})
	}
	return h
}

func (m *Machine) countReturn(took time.Duration) {
	h := &m.ReturnTimes
	h.Count++
	h.SumS += took.Seconds()
	for i := range h.Buckets {
		if took.Seconds() <= h.Buckets[i].UpToS {
			h.Buckets[i].Count++
		}
	}
}
