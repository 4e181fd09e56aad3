package diffusion

import (
	"slices"

	"github.com/etarelay/etarelay/internal/node/engine"
	"github.com/etarelay/etarelay/relay"
)

// wire sends one transaction's messages, and remembers what has crossed each link.
// That is only what the peer on the link knows too.
type wire struct {
	node  *node
	tx    *engine.Tx
	links []link
}

// link records that the whole transaction has crossed a link, in either direction.
type link struct {
	peer relay.PeerID

	// spoken is set once the peer has been sent a message, and gotToken a token.
	spoken, gotToken bool

	// gaveStem is set once the peer has sent a token at t=1.
	gaveStem bool

	// unreachable is set if the peer sent the transaction as a node with no inbound
	// link.
	unreachable bool
}

func (w *wire) link(peer relay.PeerID) *link {
	for i := range w.links {
		if w.links[i].peer == peer {
			return &w.links[i]
		}
	}
	return nil
}

func (w *wire) addLink(peer relay.PeerID) *link {
	if l := w.link(peer); l != nil {
		return l
	}
	w.links = append(w.links, link{peer: peer})
	return &w.links[len(w.links)-1]
}

func (w *wire) dropLink(peer relay.PeerID) {
	w.links = slices.DeleteFunc(w.links, func(l link) bool { return l.peer == peer })
}

// gotToken reports whether a peer has had a token from this node.
func (w *wire) gotToken(peer relay.PeerID) bool {
	l := w.link(peer)
	return l != nil && l.gotToken
}

// send adds the transaction to a message, unless it has crossed that link.
func (w *wire) send(to relay.PeerID, msg relay.Message) {
	msg.Full = w.link(to) == nil
	w.addLink(to).spoken = true
	w.tx.Send(to, msg)
}

func (w *wire) sendSpread(to ...relay.PeerID) {
	for _, peer := range to {
		w.send(peer, relay.Message{Kind: relay.Spread})
	}
}

func (w *wire) sendEnd(to ...relay.PeerID) {
	for _, peer := range to {
		w.tx.Send(peer, relay.Message{Kind: relay.End})
	}
}

func (w *wire) sendToken(to relay.PeerID, t int) {
	if !w.node.Peers.Version2(to) {
		w.sendPreamble(to)
	}
	unreachable := t == 1 && w.link(to) == nil && w.node.Peers.Inbound() == 0
	w.send(to, relay.Message{Kind: relay.Token, Step: relay.Step(t), Unreachable: unreachable})
	w.link(to).gotToken = true
}

// sendLastWave gives peers their level in the tree.
func (w *wire) sendLastWave(to []relay.PeerID, level int) {
	for _, peer := range to {
		if w.node.Peers.Version2(peer) {
			w.send(peer, relay.Message{Kind: relay.End, Step: relay.Step(level)})
		} else {
			w.spellLastWave(peer, level)
		}
	}
}
