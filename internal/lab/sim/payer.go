package sim

import (
	"slices"
	"strconv"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/internal/node/journal"
	"github.com/etarelay/etarelay/internal/node/own"
	"github.com/etarelay/etarelay/relay"
)

// This file hosts, at the source, the rules by which btcd sends a payment. Peers here answer
// every ping and want every transaction, and every block has room.

const payerTick, blockTime = micros(1e6), micros(600e6)

// payer is the source's state. Its machine is nil if the protocol only floods.
type payer struct {
	machine *own.Machine
	payment *own.Payment
	world   own.World

	// to are the links that the engine may use, and withEngine is set until it lets go.
	to         []relay.PeerID
	withEngine bool

	// echoed is set once a peer has sent the source a private message about the payment. The
	// source then acts like any holder.
	echoed bool

	// guards are the hidden ones, and called is set once the first has been.
	guards []graph.Node
	called bool
}

// standIn is the payment as the rules see it.
var standIn = func() *btcutil.Tx {
	tx := btcutil.NewTx(&wire.MsgTx{TxIn: []*wire.TxIn{{}}, TxOut: []*wire.TxOut{{}}})

	// btcutil caches these without a lock, and all simulators share it.
	tx.Hash()
	tx.WitnessHash()
	tx.HasWitness()
	return tx
}()

func dateOf(at micros) time.Time { return time.Unix(1e9, 0).Add(at.duration()) }

func addressOf(v graph.Node) string { return strconv.Itoa(int(v)) }

// pay submits the transaction as a wallet would.
func (s *Sim) pay(source graph.Node) {
	y := &s.payer
	y.guards = s.guardsToCall(source)
	y.world = own.World{Links: y.world.Links[:0], Heard: true, Fetches: true, Room: 1, RoomBytes: standIn.MsgTx().SerializeSize()}
	for _, g := range y.guards {
		y.world.Guards = append(y.world.Guards, addressOf(g))
	}
	for id, end := s.world.Span(source); id < end; id++ {
		arc := &s.world.Arcs[id]
		link := own.Link{ID: s.peerOn(id), Address: addressOf(arc.To), Outbound: arc.Outbound, Introduced: true, PrivateFloor: own.Never}
		if s.claimsSupport(source, arc.To) {
			link.PrivateFloor = 0
		}
		y.world.Links = append(y.world.Links, link)
	}
	slices.SortFunc(y.world.Links, func(a, b own.Link) int { return int(a.ID - b.ID) })

	y.machine = own.New(own.Config{Promise: own.Deliver, Handover: true, Rand: s.rng, Trickle: s.cfg.Trickle}, dateOf(0))
	y.machine.Observe(y.world)
	y.payment = y.machine.Submit(journal.Record{Tx: standIn, Submitted: dateOf(0), Promise: own.Deliver}, nil)
	y.machine.Start()
	s.obey(0)
	s.queue.push(payerTick, event{kind: payerTicks})
}

// rules returns the machine, ready for an event.
func (y *payer) rules(now micros) *own.Machine {
	y.machine.At(dateOf(now), nil)
	return y.machine
}

// tickPayer goes on until the payment has come back or is mined. An engine that holds it with
// no time-out has lost it: that is what such a protocol is in the benchmark to show.
func (s *Sim) tickPayer(now micros) {
	y, source := &s.payer, s.trace.Source
	if s.nodes[source].public || y.withEngine && s.nodes[source].timer < now {
		return
	}
	for i := range y.world.Links {
		y.world.Links[i].Answered = dateOf(now)
	}
	y.rules(now).Observe(y.world)
	if now%blockTime == 0 {
		if _, honest := s.world.Reach(source); 2*s.publicHonest > honest {
			s.count(now, source)
			return
		}
		y.machine.Connected(dateOf(now), func(*own.Payment, int64) bool { return true })
	}
	y.machine.Tick()
	s.obey(now)
	s.queue.skipTo(now + payerTick)
	s.queue.push(now+payerTick, event{kind: payerTicks})
}

// obey carries out the machine's actions.
func (s *Sim) obey(now micros) {
	y, source := &s.payer, s.trace.Source
	s.trace.SourceTimedOut = s.trace.SourceTimedOut || y.machine.TimeOuts > 0
	for _, a := range y.machine.Ready() {
		switch a.Op {
		case own.Launch:
			y.to, y.withEngine = a.To, true
			s.carryOut(now, source, s.engage(source).Submit(s.clock(now), s.tx))
		case own.Withdraw:
			s.takeFromEngine()
		case own.Offer:
			for _, peer := range a.To {
				s.invite(now, peer)
			}
		case own.Flood:
			s.publish(now, source, atTick)
		case own.Call:
			s.call(now, y.guardAt(a.Guard))
		case own.Inquire:
			y.machine.Answered(y.payment, s.inquire(y.guardAt(a.Guard)))
		}
	}
}

func (y *payer) guardAt(address string) graph.Node {
	return y.guards[slices.Index(y.world.Guards, address)]
}

// isSecretAt reports whether v is the source, and no peer has spoken of the payment.
func (s *Sim) isSecretAt(v graph.Node) bool { return v == s.trace.Source && !s.payer.echoed }

// wants keeps a secret payment to the links that its attempt names.
func (s *Sim) wants(v graph.Node, peer relay.PeerID, tx relay.TxID) bool {
	return !s.isSecretAt(v) || tx != s.tx || slices.Contains(s.payer.to, peer)
}

func (s *Sim) takeFromEngine() {
	if source := s.trace.Source; s.isSecretAt(source) && s.engines[source] != nil {
		s.engines[source].Forget(s.tx)
	}
	s.payer.withEngine = false
}

func (s *Sim) invite(now micros, peer relay.PeerID) {
	s.tell(now, peer, etajson.WayInv)
	s.announceEarly(now, s.trace.Source, s.arcTo(peer))
}

func (s *Sim) tell(now micros, peer relay.PeerID, how etajson.Way) {
	s.payer.rules(now).Told(s.payer.payment, peer, addressOf(s.world.Arcs[s.arcTo(peer)].To), how)
}

// divert takes an engine's action on a secret payment, and reports whether that is all to be done.
func (s *Sim) divert(now micros, a *relay.Action) bool {
	y := &s.payer
	switch {
	case a.Op == relay.Send && a.Full:
		s.tell(now, a.Peer, etajson.WayToken)
	case a.Op == relay.HandOver:
		s.tell(now, a.Peer, etajson.WayInv)
	case a.Op == relay.Announce:
		y.rules(now).Picked(y.payment, a.Peer, addressOf(s.world.Arcs[s.arcTo(a.Peer)].To))
		y.withEngine = false
		s.invite(now, a.Peer)
		return true
	case a.Op == relay.Stranded, a.Op == relay.Publish && s.trace.SourceTimedOut:
		// Anyone can cause the silence that makes an engine give up, so that is no reason to flood.
		y.withEngine = false
		y.rules(now).Released(y.payment)
		return true
	}
	return false
}

// echo takes in the first private message that the source gets, on the link of one of its
// arcs. If it has not sent the payment there, its engine begins anew.
func (s *Sim) echo(id world.ArcID) {
	s.payer.echoed = true
	if !slices.ContainsFunc(s.sent, func(p parcel) bool { return p.arc == id }) {
		relay.Disown(s.engineOf(s.trace.Source), s.tx)
	}
}

// witness reports that the far end of an arc has fetched or announced the transaction.
func (s *Sim) witness(now micros, id world.ArcID, report func(*own.Machine, *own.Payment, relay.PeerID)) {
	first, end := s.world.Span(s.trace.Source)
	if y := &s.payer; id >= first && id < end && s.world.Arcs[id].Outbound && y.machine != nil {
		report(y.rules(now), y.payment, s.peerOn(id))
	}
}
