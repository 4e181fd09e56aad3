package sim

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/internal/node/guard"
	"github.com/etarelay/etarelay/internal/node/journal"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// This file is a source that gives its payment to a hidden guard, on a link of its own.

const (
	// visitor is an engine's name for a link that is none of the world's.
	visitor = relay.PeerID(math.MaxInt32)

	// callBytes are two versions and veracks, a ping and a pong, and helloBytes two hellos and a feefilter.
	callBytes, callMessages   = 2*(126+24) + 2*32, 6
	helloBytes, helloMessages = 2*29 + 32, 3
)

// hiddenGuards is a node's list of them, as it stood when the node last paid.
type hiddenGuards struct {
	list guard.List[world.Identity]
	date time.Time
	rng  *rand.Rand
}

func (s *Sim) callsGuards(v graph.Node) bool {
	if s.cfg.Protocol.ownLink == guard.Never {
		return false
	}
	capable, outbound := 0, 0
	for _, a := range s.world.ArcsOf(v) {
		if a.Outbound && !a.Tap {
			outbound++
			if s.claimsSupport(v, a.To) {
				capable++
			}
		}
	}
	return outbound > 0 && s.cfg.Protocol.ownLink.Calls(capable, outbound)
}

// guardsToCall brings a node's hidden guards up to date, and returns those that it can reach.
func (s *Sim) guardsToCall(v graph.Node) (guards []graph.Node) {
	if !s.callsGuards(v) {
		return nil
	}
	h := s.hidden[s.world.Identity(v)]
	if h == nil {
		h = &hiddenGuards{date: s.date, rng: rand.New(rand.NewPCG(s.secret(v), 1))}
		s.hidden[s.world.Identity(v)] = h
	}
	isUp := func(id world.Identity) bool { return s.world.Identity(id.Node) == id && !s.full[id] }
	h.list, h.date = h.list.Expire(s.date).Age(s.date.Sub(h.date), isUp), s.date
	if h.list.Lacks(isUp) > 0 {
		h.list = h.list.Fill(s.date, isUp, slices.DeleteFunc(s.strangers(v, h.rng), func(id world.Identity) bool { return !isUp(id) }), h.rng)
	}
	for _, g := range h.list {
		if isUp(g.Peer) && len(guards) < ladder.Steps {
			guards = append(guards, g.Peer.Node)
		}
	}
	return guards
}

// strangers draws reachable nodes that are not v's peers, or else its outbound peers. Spies
// listen from other addresses than they advertise, so a tap rules nobody out.
func (s *Sim) strangers(v graph.Node, rng *rand.Rand) (found []world.Identity) {
	const draws = 64
	arcs := s.world.ArcsOf(v)
	for range draws {
		far := graph.Node(rng.IntN(s.world.Nodes()))
		isPeer := slices.ContainsFunc(arcs, func(a world.Arc) bool { return a.To == far && !a.Tap })
		if far != v && !isPeer && !s.world.Roles[far].Unreachable && s.world.Connected(v, far) {
			found = append(found, s.world.Identity(far))
		}
	}
	if len(found) > 0 {
		return found
	}
	for _, a := range arcs {
		if a.Outbound && !a.Tap {
			found = append(found, s.world.Identity(a.To))
		}
	}
	return found
}

// Unseat fills the inbound slots of the guard that got the last payment, for good. Bitcoin Core
// would evict one of the spies' links for a caller, so only btcd is shut off so.
func (s *Sim) Unseat() {
	if !s.payer.called {
		return
	}
	if g := s.payer.guards[0]; !s.world.RunsCore(g) && !s.world.Roles[g].Spy {
		s.full[s.world.Identity(g)] = true
	}
}

// call takes the payment to a guard.
func (s *Sim) call(now micros, g graph.Node) {
	source := s.trace.Source
	s.payer.called = true

	// TCP's handshake and Bitcoin's each take a round trip, and the hello a third.
	oneWays := micros(5)
	s.bill.messages, s.bill.bytes = s.bill.messages+callMessages, s.bill.bytes+callBytes
	if s.getsToken(g) {
		oneWays += 2
		s.bill.messages, s.bill.bytes = s.bill.messages+helloMessages, s.bill.bytes+helloBytes
	}
	s.queue.push(now+oneWays*ceilMicros(s.world.DrawLatency(s.rng, source, g)), event{kind: callArrives, ref: int32(g)})
}

// inquire is a guard's answer when the source asks it for the payment. A black hole says that it has it.
func (s *Sim) inquire(g graph.Node) journal.Result {
	if s.nodes[g].public || s.swallows(g) {
		return journal.Kept
	}
	return journal.Denied
}

func (s *Sim) getsToken(g graph.Node) bool {
	return s.cfg.Protocol.ownLink.SendsTokens() && s.claimsSupport(s.trace.Source, g)
}

// answer lets a guard act on a call.
func (s *Sim) answer(now micros, g graph.Node) {
	source := s.trace.Source
	token := relay.Message{Tx: s.tx, Kind: relay.Token, Step: 1, Full: true}
	inPrivate := s.getsToken(g)
	if inPrivate {
		s.bill.add(s.tariff.size(token))
	} else {
		s.bill.add(s.tariff.tx)
	}
	if s.world.Roles[g].Spy {
		first, _ := s.world.Span(source)
		s.sight(now, world.Sighting{Arc: first, Kind: world.Call, Full: true})
	}
	y := &s.payer
	y.rules(now).ToldGuard(y.payment, addressOf(g))
	y.machine.Received(y.payment, addressOf(g))
	y.machine.Released(y.payment)

	s.hold(g)
	switch {
	case s.swallows(g) || s.nodes[g].public:
	case inPrivate:
		s.carryOut(now, g, s.visit(now, s.engage(g), mix(s.secret(g)^pack(s.world.Identity(source))), token))
	default:
		s.publish(now, g, atTick)
	}
}

// visit gives an engine one message from an inbound peer that takes none and then leaves.
func (s *Sim) visit(now micros, engine relay.Engine, key uint64, msg relay.Message) []relay.Action {
	at := s.clock(now)
	engine.PeerUp(at, relay.Peer{ID: visitor, Capable: true, Version: etawire.Version2, Key: max(key, 1)})
	actions := slices.Clone(engine.Receive(at, visitor, msg))
	actions = append(actions, engine.PeerDown(at, visitor)...)
	return slices.DeleteFunc(actions, func(a relay.Action) bool { return a.Op == relay.Send && a.Peer == visitor })
}
