package sim

import (
	"time"

	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/internal/node/own"
)

// software is the program that a node runs, which decides how it floods.
type software uint8

const (
	// stockBtcd announces on every link at that link's next tick, even to the peer
	// that the transaction came from.
	stockBtcd software = iota

	// patchedBtcd has the same ticks, but skips a peer that has announced by then.
	patchedBtcd

	// bitcoinCore skips such a peer too. It has a Poisson timer for each outbound
	// peer, and one for all inbound peers together.
	bitcoinCore

	softwares
)

// The means of Bitcoin Core's timers, in microseconds.
const (
	coreOutboundMean = 2e6
	coreInboundMean  = 5e6
)

// floodState is who announces when.
type floodState struct {
	world   *world.World
	trickle micros
	runs    []software

	// phase is where each arc's ticker stands at time zero, and offset where the
	// submission falls.
	phase  []int32
	offset micros

	// interval is that of prompt invs, or zero if they leave at once.
	interval micros

	// spied caches [world.World.Spied], which costs two cache misses.
	spied []bool

	// short is set for the arcs whose invs list short ids.
	short []bool

	// due is when each arc's inv leaves, unless its sender skips it.
	due []micros
}

func (s *Sim) loadFlood() {
	f, arcs := &s.flood, len(s.world.Arcs)
	f.world, f.trickle = s.world, micros(s.cfg.Trickle/time.Microsecond)
	f.phase, f.spied, f.due = resize(f.phase, arcs), resize(f.spied, arcs), resize(f.due, arcs)
	for a := range f.phase {
		f.phase[a] = s.rng.Int32N(int32(f.trickle))
		f.spied[a] = s.world.Spied(world.ArcID(a))
	}
	f.runs = resize(f.runs, s.world.Nodes())
	for v := range f.runs {
		f.runs[v] = s.softwareOf(graph.Node(v))
	}
	f.short = resize(f.short, arcs)
	for v := range graph.Node(len(f.runs)) {
		for id, end := s.world.Span(v); id < end && f.runs[v] == patchedBtcd; id++ {
			to := s.world.Arcs[id].To
			f.short[id] = f.runs[to] == patchedBtcd && s.claimsSupport(v, to)
		}
	}
	s.loadFetch()
	s.setRate()
}

func (s *Sim) softwareOf(v graph.Node) software {
	switch p, role := s.cfg.Protocol, s.world.Roles[v]; {
	case s.world.RunsCore(v), role.Capable && p.core:
		return bitcoinCore
	case role.Capable && p.New != nil:
		return patchedBtcd
	}
	return stockBtcd
}

func (s *Sim) resetFlood() {
	s.flood.offset = micros(s.rng.Int64N(int64(s.flood.trickle)))
	fill(s.flood.due, never)
}

// pace says when a node's invs leave.
type pace bool

const (
	atTick pace = false
	prompt pace = true
)

// publish puts the transaction into a node's mempool and announces it.
func (s *Sim) publish(now micros, v graph.Node, when pace) {
	if s.nodes[v].public {
		return
	}
	s.markOrigin(v)
	s.hold(v)
	s.count(now, v)
	s.stopFetching(v)
	s.nodes[v].public, s.nodes[v].pace = true, when
	if s.nodes[v].passing {
		s.engines[v] = nil
	}

	f := &s.flood
	turn, core := (now+f.offset)%f.trickle, f.runs[v] == bitcoinCore
	var together micros
	if core {
		together = micros(s.rng.ExpFloat64() * coreInboundMean)
	} else if when == prompt && f.interval > 0 {
		together = micros(s.rng.Int64N(int64(f.interval)))
	}
	for id, end := s.world.Span(v); id < end; id++ {
		arc, due := &s.world.Arcs[id], now
		switch {
		case arc.Tap && arc.Outbound || f.due[id] != never:
			continue
		case core && arc.Outbound:
			due += micros(s.rng.ExpFloat64() * coreOutboundMean)
		case core:
			due += together
		case when == prompt:
			due += min(together, f.wait(id, turn))
		default:
			due += f.wait(id, turn)
		}
		f.due[id] = due
		// A spy hears even the inv that is skipped, since it could have kept quiet.
		arrival := due + micros(arc.Micros)
		if f.spied[id] {
			s.sight(arrival, world.Sighting{Arc: id})
		}
		if sure := s.fetch.sure[arc.To]; sure > 0 && (arrival < sure || s.hasCrossed(id)) {
			s.offer(arrival, v, id)
		}
	}
}

// count adds a node to those that the transaction has reached.
func (s *Sim) count(now micros, v graph.Node) {
	if !s.nodes[v].counted && s.world.Connected(v, s.trace.Source) {
		s.nodes[v].counted = true
		if s.public++; s.public == s.quorum {
			s.trace.T90 = now.duration()
		}
		if !s.world.Roles[v].Spy {
			s.publicHonest++
		}
	}
}

// wait returns the time to an arc's next tick, from a turn of the trickle.
func (f *floodState) wait(id world.ArcID, turn micros) micros {
	wait := micros(f.phase[id]) - turn
	return wait + f.trickle&(wait>>63)
}

// skips reports whether v leaves out the inv on one of its arcs.
func (f *floodState) skips(v graph.Node, id world.ArcID) bool {
	arc := &f.world.Arcs[id]
	return f.runs[v] != stockBtcd && f.due[arc.Back] <= f.due[id]-micros(arc.Micros)
}

// announceEarly sends a private node's inv on one link, which never carries it again.
func (s *Sim) announceEarly(now micros, v graph.Node, id world.ArcID) {
	f, arc := &s.flood, &s.world.Arcs[id]
	if f.due[id] != never {
		return
	}
	f.due[id], s.nodes[v].early = now+f.wait(id, (now+f.offset)%f.trickle), true
	arrival := f.due[id] + micros(arc.Micros)
	if f.spied[id] {
		s.extendPath(arc.To)
		s.sight(arrival, world.Sighting{Arc: id})
	}
	if s.swallows(arc.To) {
		// A black hole fetches, so that it seems to have taken the transaction.
		s.witness(now, id, (*own.Machine).Fetched)
	} else if arrival < s.fetch.sure[arc.To] {
		s.offer(arrival, v, id)
	}
}

// billInvs counts the invs of a transaction that has run to its end.
func (s *Sim) billInvs() {
	f := &s.flood
	for v := range graph.Node(s.world.Nodes()) {
		sent := 0
		for id, end := s.world.Span(v); id < end; id++ {
			if f.due[id] != never && !f.skips(v, id) {
				sent++
				if f.short[id] {
					s.bill.shortIDs++
				}
			}
		}
		if s.nodes[v].pace == prompt {
			s.bill.promptInvs += sent
		} else {
			s.bill.invs[f.runs[v]] += sent
		}
	}
}
