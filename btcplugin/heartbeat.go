package btcplugin

import (
	"cmp"
	"slices"
	"time"

	"github.com/etarelay/etarelay/internal/node/ladder"
)

// heartbeat finds out whether any peer hears the node, since a link that carries nothing can
// look alive for minutes. Its pings go out with or without a payment, or they would show one.
type heartbeat struct {
	// beaten is when the last ping went out, and heard when an answer was last noticed.
	beaten, heard time.Time
}

// beatGap is short enough that an outage is noticed well within one step of a payment.
func (p *Plugin) beatGap() time.Duration { return ladder.Wait(p.node.Trickle) / 5 }

// isHeard allows for one ping that a peer has left unanswered.
func (p *Plugin) isHeard() bool { return time.Since(p.heartbeat.heard) <= 2*p.beatGap() }

// beat pings the outbound peers in turn, and all peers if none has answered since the last time.
func (p *Plugin) beat() {
	h, now := &p.heartbeat, time.Now()
	var idle []*Peer
	for _, peer := range p.peers {
		answered := now
		if peer.link.Answered != nil {
			answered = peer.link.Answered()
		}
		if answered.After(peer.answered) {
			peer.answered, h.heard = answered, now
		}
		if peer.link.Answered != nil && !peer.pinged.After(peer.answered) {
			idle = append(idle, peer)
		}
	}
	if len(idle) == 0 || now.Sub(h.beaten) < p.beatGap() {
		return
	}
	if h.heard.After(h.beaten) {
		idle = []*Peer{slices.MinFunc(idle, byTurn)}
	}
	h.beaten = now
	for _, peer := range idle {
		peer.pinged = now
		peer.ping()
	}
}

func byTurn(a, b *Peer) int {
	if a.link.Outbound != b.link.Outbound {
		if a.link.Outbound {
			return -1
		}
		return 1
	}
	return cmp.Or(a.pinged.Compare(b.pinged), cmp.Compare(a.id(), b.id()))
}
