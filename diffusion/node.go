package diffusion

import (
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
	model func() *estimator.Model

	// knownPace holds until the peers change, or the model is no longer pacedFor.
	knownPace pace
	pacedFor  *estimator.Model
}

func (n *node) addPeer(peer relay.Peer) {
	if !n.Guards {
		peer.Guard, peer.Key = 0, 0
	}
	n.Peers.Set(peer)
	n.pacedFor = nil
}

func (n *node) removePeer(id relay.PeerID) {
	n.Peers.Remove(id)
	n.pacedFor = nil
}

// pace returns the time-out as it works out at this node. The flood comes back
// sooner where the last wave's rim announces it promptly.
func (n *node) pace() pace {
	if model := n.model(); n.pacedFor != model {
		timeout := n.Timeout
		if n.growsInOnePass() && n.HubLinks == 1 {
			recent := n.Peers.Count(func(p relay.Peer) bool { return p.Version >= 2 })
			timeout.Min.Trickles *= n.lastWave().Lag(float64(recent) / float64(max(model.Degree, 1)))
		}
		n.knownPace, n.pacedFor = timeout.at(n.Trickle, n.Peers.All()), model
	}
	return n.knownPace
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
