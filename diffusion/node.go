package diffusion

import (
	"time"

	"github.com/etarelay/etarelay/estimator"
	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/relay"
)

type maybePeer = engine.MaybePeer

// node is what every part of every run may read: the options, the peers and the
// picture of the network.
type node struct {
	engine.Node
	Options
	strategies
	model func() *estimator.Model

	// known holds until the peers change.
	known *linkSummary
}

// linkSummary is what the time-outs need to know of the peers.
type linkSummary struct {
	count    int
	latency  time.Duration
	version2 float64
}

func (n *node) addPeer(peer relay.Peer) {
	if !n.Guards {
		peer.Guard, peer.Key = 0, 0
	}
	n.Peers.Set(peer)
	n.known = nil
}

func (n *node) removePeer(id relay.PeerID) {
	n.Peers.Remove(id)
	n.known = nil
}

func (n *node) links() *linkSummary {
	if n.known == nil {
		peers := n.Peers.All()
		n.known = &linkSummary{len(peers), meanLatency(peers), float64(n.Peers.Count(func(p relay.Peer) bool { return p.Version >= 2 }))}
	}
	return n.known
}

// depth is d.
func (n *node) depth() int {
	if n.Depth > 0 {
		return n.Depth
	}
	return min(n.model().Depth(), MaxDepth)
}

// passProbability is p_t. Past the model's last step the token's position
// already has its ideal distribution, so it stays.
func (n *node) passProbability(t int) float64 {
	if p := n.model().PT; t <= len(p) {
		return p[t-1]
	}
	return 0
}

// sparse reports whether too few of the peers that the node chooses among are
// capable for blind relays. Only a node that may hand its own transactions over cares.
func (n *node) sparse() bool { return n.Alone && 1-n.Peers.StockShare() < n.BlindQuorum }
