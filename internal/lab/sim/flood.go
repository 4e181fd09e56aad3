package sim

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
)

// Bitcoin Core's timers.
const (
	coreOutboundMean = 2e6
	coreInboundMean  = 5e6
	coreInboundDelay = micros(2e6)
)

// floodState is the flood's timers.
type floodState struct {
	world   *world.World
	trickle micros

	// phase is where each arc's ticker stands at time zero under btcd's rules, and
	// offset where the submission falls.
	phase  []int32
	offset micros

	// spied caches [world.World.Spied], which costs two cache misses.
	spied []bool

	// announced is when each arc's inv is due under Core's rules.
	announced []micros

	// early holds the arcs on which a node announced while it was private.
	early []world.ArcID

	// Most invs are overtaken by a sooner one. So a reply that is due beyond the
	// horizon stays out of the queue, and its node is listed as distant.
	horizon micros
	distant []graph.Node
}

func (s *Sim) loadFlood() {
	f, arcs := &s.flood, len(s.world.Arcs)
	f.world, f.trickle = s.world, micros(s.cfg.Trickle/time.Microsecond)
	f.phase, f.spied = resize(f.phase, arcs), resize(f.spied, arcs)
	for a := range f.phase {
		f.phase[a] = s.rng.Int32N(int32(f.trickle))
		f.spied[a] = s.world.Spied(world.ArcID(a))
	}
	if s.cfg.Protocol.core {
		f.announced = resize(f.announced, arcs)
	}
	s.setRate()
}

func (s *Sim) resetFlood() {
	s.flood.offset, s.flood.early = micros(s.rng.Int64N(int64(s.flood.trickle))), s.flood.early[:0]
	s.flood.horizon, s.flood.distant = 0, s.flood.distant[:0]
}

// pace says when a node's invs leave.
type pace bool

const (
	atTick pace = false
	atOnce pace = true
)

// publish puts the transaction into a node's mempool and announces it.
func (s *Sim) publish(now micros, v graph.Node, when pace) {
	if s.nodes[v].public {
		return
	}
	s.hold(v)
	s.markOrigin(v)
	if s.request[v] <= now {
		s.bill.getdatas++
		s.bill.add(txBytes)
	}
	s.nodes[v].public, s.request[v] = true, settled
	if s.world.Connected(v, s.trace.Source) {
		if s.public++; s.public == s.quorum {
			s.trace.T90 = time.Duration(now) * time.Microsecond
		}
		if !s.world.Roles[v].Spy {
			s.publicHonest++
		}
	}
	if s.cfg.Protocol.core {
		s.announceAsCore(now, v)
	} else {
		s.announceAsBtcd(now, v, when)
	}
}

// announceAsBtcd sends an inv at each link's next tick, even back to the peer
// that the transaction came from.
func (s *Sim) announceAsBtcd(now micros, v graph.Node, when pace) {
	f := &s.flood
	turn := (now + f.offset) % f.trickle
	first, end := s.world.Span(v)
	sent, early := 0, s.nodes[v].early
	for id := first; id < end; id++ {
		arc := &s.world.Arcs[id]
		if arc.Tap && arc.Outbound || early && slices.Contains(f.early, id) {
			continue
		}
		arrival := now + micros(arc.Micros)
		if when == atTick {
			arrival += f.wait(id, turn)
		}
		sent++
		if f.spied[id] {
			s.sight(arrival, world.Sighting{Arc: id})
		}
		if arrival < s.request[arc.To] {
			s.offer(arrival, arc)
		}
	}
	// btcd does not know of a prompt inv, and sends its own at the tick as well.
	if s.bill.invs += sent; when == atOnce {
		s.bill.messages += sent
		s.bill.bytes += sent * (listBytes + entryBytes)
	}
}

// wait returns the time to an arc's next tick, from a turn of the trickle.
func (f *floodState) wait(id world.ArcID, turn micros) micros {
	wait := micros(f.phase[id]) - turn
	return wait + f.trickle&(wait>>63)
}

// announceEarly sends a private node's inv on one link. As in btcd, that link
// never carries it again.
func (s *Sim) announceEarly(now micros, v graph.Node, id world.ArcID) {
	f, arc := &s.flood, &s.world.Arcs[id]
	if slices.Contains(f.early, id) {
		return
	}
	f.early, s.nodes[v].early = append(f.early, id), true
	s.bill.invs++
	arrival := now + f.wait(id, (now+f.offset)%f.trickle) + micros(arc.Micros)
	if f.spied[id] {
		s.extendPath(arc.To)
		s.sight(arrival, world.Sighting{Arc: id})
	}
	if arrival < s.request[arc.To] && !s.swallows(arc.To) {
		s.offer(arrival, arc)
	}
}

// announceAsCore gives each outbound peer a Poisson timer and all inbound peers
// one together, and skips a peer that has announced the transaction itself.
func (s *Sim) announceAsCore(now micros, v graph.Node) {
	f := &s.flood
	inbound := now + micros(s.rng.ExpFloat64()*coreInboundMean)
	first, end := s.world.Span(v)
	for id := first; id < end; id++ {
		arc := &s.world.Arcs[id]
		if arc.Tap && arc.Outbound {
			continue
		}
		due, delay, latency := inbound, micros(0), micros(arc.Micros)
		if arc.Outbound {
			// To the receiver this node is inbound, so its getdata waits.
			due, delay = now+micros(s.rng.ExpFloat64()*coreOutboundMean), coreInboundDelay
		}
		f.announced[id] = due
		// Of a link's two announcements, the later is sent only if they cross.
		if gap := due - f.announced[arc.Back]; arc.Tap || !s.nodes[arc.To].public || max(gap, -gap) < latency {
			s.bill.invs++
		}
		// Spies keep quiet towards honest nodes for as long as it suits them.
		if f.spied[id] {
			s.sight(due+latency, world.Sighting{Arc: id})
		}
		if at := due + latency + delay; at < s.request[arc.To] {
			s.offer(at, arc)
		}
	}
}

// offer makes an arc the one on which its receiver will ask, unless a later call
// finds a sooner one. A node that holds the transaction privately asks like any
// other.
func (s *Sim) offer(at micros, arc *world.Arc) {
	if !arc.Tap {
		n := &s.nodes[arc.To]
		s.request[arc.To], n.reply = at, at+2*micros(arc.Micros)
		switch f := &s.flood; {
		case n.reply < f.horizon:
			s.queue.push(n.reply, event{kind: replyArrives, ref: int32(arc.To)})
		case !n.distant:
			if len(f.distant) == 0 {
				s.queue.push(max(f.horizon, s.now), event{kind: repliesNear})
			}
			n.distant, f.distant = true, append(f.distant, arc.To)
		}
	}
}

// moveHorizon queues the replies that have come near.
func (s *Sim) moveHorizon() {
	const stepsPerTrickle = 32
	f, was := &s.flood, s.flood.horizon
	f.horizon = s.now + f.trickle/stepsPerTrickle
	distant := f.distant[:0]
	for _, v := range f.distant {
		switch n := &s.nodes[v]; {
		case n.public || n.reply < was:
		case n.reply < f.horizon:
			s.queue.push(n.reply, event{kind: replyArrives, ref: int32(v)})
		default:
			distant = append(distant, v)
			continue
		}
		s.nodes[v].distant = false
	}
	if f.distant = distant; len(distant) > 0 {
		s.queue.push(f.horizon, event{kind: repliesNear})
	}
}
