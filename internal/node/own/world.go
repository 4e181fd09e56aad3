package own

import (
	"math"
	"slices"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/internal/node/journal"
	"github.com/etarelay/etarelay/relay"
)

// Never is a fee rate that no payment has.
const Never = math.MaxInt64

// StartGrace is how long after a start the node's outbound peers may take to connect.
const StartGrace = 10 * time.Second

// Link is what the machine knows of one peer.
type Link struct {
	ID       relay.PeerID
	Address  string
	Outbound bool

	// Introduced is set once the engine knows of the peer.
	Introduced bool

	// Floor is the least fee rate that the peer wants to be told of, and PrivateFloor
	// the least that it takes in a private message.
	Floor, PrivateFloor int64

	// Answered is when the last ping was sent that the peer has answered. It has read all
	// that was written before.
	Answered time.Time
}

// World is the node around the machine, at one moment.
type World struct {
	// Links are in the order of their IDs.
	Links []Link

	// Guards are those to call on links of their own, in order. Without any, payments leave on Links.
	Guards []string

	// Heard is set if some peer has lately answered a ping, and Fetches if the node fetches
	// the transactions that its peers announce.
	Heard, Fetches bool

	// Obstacle is the host's reason not to make any attempt yet, or "".
	Obstacle Wait

	// Displaced has the payments whose place in the private pool a peer's spend holds.
	Displaced map[Txid]bool

	// Room and RoomBytes are what the next hop would still take.
	Room, RoomBytes int
}

// HasLinks reports whether the node had any peer when the machine last looked.
func (m *Machine) HasLinks() bool { return len(m.world.Links) > 0 }

func (m *Machine) link(id relay.PeerID) (Link, bool) {
	i, found := slices.BinarySearchFunc(m.world.Links, id, func(link Link, id relay.PeerID) int { return int(link.ID) - int(id) })
	if !found {
		return Link{}, false
	}
	return m.world.Links[i], true
}

func anyLink(Link) bool { return true }

func isOutbound(link Link) bool { return link.Outbound }

// links returns those that want the payment and pass the test.
func (m *Machine) links(p *Payment, pass func(Link) bool) (found []Link) {
	for _, link := range m.world.Links {
		if p.feeRate >= link.Floor && pass(link) {
			found = append(found, link)
		}
	}
	return found
}

func (m *Machine) wanted(p *Payment) bool {
	return slices.ContainsFunc(m.world.Links, func(link Link) bool { return p.feeRate >= link.Floor })
}

// chosen returns the outbound links that want the payment and pass the test. Inbound ones,
// which anyone can open, stand in only if there is none and none has ever heard of it.
func (m *Machine) chosen(p *Payment, pass func(Link) bool) []Link {
	heard := p.Has(func(a *journal.Attempt) bool { return a.Left() && a.Result >= journal.Announced })
	outboundOnly := heard || slices.ContainsFunc(m.world.Links, isOutbound)
	return m.links(p, func(link Link) bool { return (link.Outbound || !outboundOnly) && pass(link) })
}

// uninvited returns the outbound links that want the payment and are owed an inv.
func (m *Machine) uninvited(p *Payment) []Link {
	return m.links(p, func(link Link) bool {
		if !link.Outbound {
			return false
		}
		r := p.recipient(link.ID)
		return r == nil || !r.invited
	})
}

// canStem reports whether the engine has a first step to any of these links. It uses an inv
// only where it cannot send a private message.
func (m *Machine) canStem(p *Payment, to []Link) bool {
	return slices.ContainsFunc(to, func(link Link) bool {
		if link.PrivateFloor == Never {
			return link.Introduced && m.cfg.Handover && m.promise(p) == Deliver
		}
		return p.feeRate >= link.PrivateFloor && p.size <= etawire.MaxTxSize
	})
}

// calls reports whether a payment goes to guards on links of their own. Most guards are ordinary
// nodes, so that needs the operator's leave, or else some capable outbound peer.
func (m *Machine) calls(p *Payment) bool {
	isCapable := func(link Link) bool { return link.Outbound && link.PrivateFloor != Never }
	return len(m.world.Guards) > 0 && (m.cfg.Handover && m.promise(p) == Deliver || slices.ContainsFunc(m.world.Links, isCapable))
}

func (m *Machine) usable(p *Payment) bool { return m.calls(p) || m.canStem(p, m.chosen(p, anyLink)) }

func (m *Machine) hasRoom(p *Payment) bool {
	return m.world.Room > 0 && m.world.RoomBytes >= min(p.size, etawire.MaxTxSize) && m.underWay < maxUntaken
}

// vouches reports whether a peer's word counts. A stranger's does not, nor that of a peer
// which has said that the payment pays too little.
func vouches(link Link, p *Payment) bool {
	return link.Outbound && (link.PrivateFloor == Never || p.feeRate >= link.PrivateFloor)
}
