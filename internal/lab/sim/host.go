package sim

import (
	"math/rand/v2"
	"time"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/relay"
)

// TxSize is the size of every simulated transaction.
const TxSize = 250

// Sizes on the wire, with the v1 header.
var (
	fullSpreadBytes = frameBytes(relay.Message{Kind: relay.Spread, Full: true})
	privateBytes    = [...]int{
		relay.Spread: frameBytes(relay.Message{Kind: relay.Spread}),
		relay.Token:  frameBytes(relay.Message{Kind: relay.Token}),
		relay.End:    frameBytes(relay.Message{Kind: relay.End}),
	}
)

func frameBytes(m relay.Message) int {
	return wire.MessageHeaderSize + len(etawire.RelayFrame(m, make([]byte, TxSize)).Payload)
}

// engage returns a node's engine. Engines are made when first needed, since in a
// large network most nodes only flood. A peer's ID is that of the arc to it.
func (s *Sim) engage(v graph.Node) relay.Engine {
	if s.engines[v] == nil {
		// Every protocol gets the same seed at a node, and so the same luck with
		// its first relay. That takes noise out of the differences between them.
		engine, err := s.cfg.Protocol.New(s.cfg.setup(rand.NewPCG(s.seed, uint64(v))))
		if err != nil {
			panic("sim: a protocol was not validated: " + err.Error())
		}
		s.engines[v] = engine
		for id, end := s.world.Span(v); id < end; id++ {
			a := &s.world.Arcs[id]
			s.engines[v].PeerUp(s.start, relay.Peer{
				ID: relay.PeerID(id), Outbound: a.Outbound, Capable: s.world.Roles[a.To].Capable, Latency: a.Latency(),
			})
		}
	}
	if !s.nodes[v].engaged {
		s.nodes[v].engaged = true
		s.engaged = append(s.engaged, v)
	}
	return s.engines[v]
}

// deliver hands a private message to its receiver.
func (s *Sim) deliver(e event) {
	id := world.ArcID(e.ref)
	arc := &s.world.Arcs[id]
	if s.flood.spied[id] {
		s.sight(e.at(), world.Sighting{Arc: id, Kind: e.msg.kind(), Step: e.msg.step(), Full: e.msg.full()})
	}
	if e.msg.full() {
		s.hold(arc.To)
	}
	if s.nodes[arc.To].public || s.world.BlackHole && s.world.Roles[arc.To].Spy {
		return
	}
	msg := relay.Message{Tx: s.tx, Kind: e.msg.kind(), Step: e.msg.step(), Full: e.msg.full()}
	s.carryOut(e.at(), arc.To, s.engage(arc.To).Receive(s.clock(e.at()), relay.PeerID(arc.Back), msg))
}

// carryOut does what a node's engine asks.
func (s *Sim) carryOut(now micros, v graph.Node, actions []relay.Action) {
	firstPeer := relay.PeerID(-1)
	for i := range actions {
		switch a := &actions[i]; a.Op {
		case relay.Send:
			if firstPeer < 0 {
				firstPeer = a.Peer
			}
			if a.Peer != firstPeer || a.Step > 1 {
				s.markOrigin(v)
			}
			s.send(now, a)
		case relay.HandOver:
			arc := &s.world.Arcs[a.Peer]
			s.charge(1, txBytes)
			s.queue.push(now+micros(arc.Micros), event{kind: txArrives, ref: int32(arc.To)})
		case relay.SetTimer:
			s.setTimer(now, v, micros((a.At-s.start+time.Microsecond-1)/time.Microsecond))
		case relay.Publish:
			s.nodes[v].engaged = false
			s.publish(now, v)
		case relay.TimedOut:
			s.trace.SourceTimedOut = s.trace.SourceTimedOut || v == s.trace.Source
		}
	}
}

func (s *Sim) send(now micros, a *relay.Action) {
	if a.Full {
		s.charge(1, fullSpreadBytes)
	} else {
		s.charge(1, privateBytes[a.Kind])
	}
	s.queue.push(now+micros(s.world.Arcs[a.Peer].Micros),
		event{kind: privateArrives, ref: int32(a.Peer), msg: pack(&a.Message)})
}

// setTimer parks a distant timer outside the queue, since the flood nearly always
// comes first.
func (s *Sim) setTimer(now micros, v graph.Node, at micros) {
	s.nodes[v].timer = at
	if at-now < s.flood.trickle/4 {
		s.queue.push(at, event{kind: timerFires, ref: int32(v)})
		return
	}
	s.parked = append(s.parked, v)
	if at < s.unparkAt {
		s.unparkAt = at
		s.queue.push(at, event{kind: timersNear})
	}
}

func (s *Sim) unparkTimers(now micros) {
	for _, v := range s.parked {
		if n := &s.nodes[v]; !n.public && n.timer >= now {
			s.queue.push(n.timer, event{kind: timerFires, ref: int32(v)})
		}
	}
	s.parked, s.unparkAt = s.parked[:0], unheard
}
