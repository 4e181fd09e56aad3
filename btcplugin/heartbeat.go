package btcplugin

import (
	"cmp"
	"slices"
	"time"

	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// heartbeat finds out whether any peer hears the node, since a link that carries nothing can
// look alive for minutes. Its pings go out with or without a payment, or they would show one.
type heartbeat struct {
	gap time.Duration

	// beaten is when the last ping went out, and heard when an answer was last noticed.
	beaten, heard time.Time
}

// heartbeatGap is short enough that an outage is noticed well within one step of a payment.
func heartbeatGap(trickle time.Duration) time.Duration { return ladder.Wait(trickle) / 5 }

// isHeard allows for one ping that a peer has left unanswered.
func (h *heartbeat) isHeard() bool { return time.Since(h.heard) <= 2*h.gap }

// beat pings the outbound peers in turn, and all peers if none has answered since the last time.
func (h *heartbeat) beat(peers map[relay.PeerID]*Peer) {
	now := time.Now()
	var idle []*Peer
	for _, peer := range peers {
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
	if len(idle) == 0 || now.Sub(h.beaten) < h.gap {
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
