package diffusion

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/relay"
)

// phase is what a node is doing with one transaction, and so what its timer
// means.
type phase uint8

const (
	member     phase = iota // in the tree, waiting for the end or the flood
	stranded                // the source, waiting for a peer that can take it
	handedOver              // the source, has announced it to one peer, waiting for the flood
	hidden                  // has handed on the hidden start, waiting for the flood
	keeping                 // holds the token, waiting to send the next wave
	watching                // has passed the token, waiting for it to finish
	ended                   // has sent the end signal or has no step left, waiting for the flood
)

// maybePeer is a peer or none. No PeerID is reserved to mean none.
type maybePeer struct {
	id relay.PeerID
	ok bool
}

func some(id relay.PeerID) maybePeer { return maybePeer{id, true} }

func (m maybePeer) is(id relay.PeerID) bool { return m.ok && m.id == id }

// link records that the whole transaction has crossed a link, in either
// direction.
type link struct {
	peer relay.PeerID

	// spread is set once this node has sent a message on the link.
	spread bool

	// gaveStart is set once the peer has sent a token at t=1.
	gaveStart bool

	// unreachable is set if the peer sent the transaction as a node with no inbound
	// link.
	unreachable bool

	// gotToken is set once the peer has been sent a token.
	gotToken bool
}

// run is one transaction's state at one node.
type run struct {
	tx relay.TxID

	// links holds only what the peer on each link knows too.
	links []link

	// due is the time-out of the hidden start or the handover. No message puts it
	// off, or a spy could silence one node to hear whether another holds it too.
	due time.Duration

	// giveUp is when the node floods, whatever its part.
	giveUp time.Duration

	part
}

// part is the node's role in a run. All that could tell a holder from a stranger
// belongs here, where [Engine.startAfresh] wipes it.
type part struct {
	phase phase

	// own is set at the source, until a peer gives it another part.
	own   bool
	climb ladder.Climb

	// parent is the paper's predecessor. With branches it makes up N_m.
	parent   maybePeer
	branches []relay.PeerID

	// chosen is set once the node has picked its branches, and widened once it has
	// picked more.
	chosen, widened bool

	// deferred is set in a holder that has left its waves to the last one.
	deferred bool

	// cameFrom and wentTo are this node's neighbours in the hidden start.
	cameFrom, wentTo maybePeer

	// step is t while this node holds the token, and the t that it sent after.
	step int

	waves, tokens int

	// limit is the time beyond which no message can push the deadline.
	deadline, limit time.Duration
}

func (e *Engine) newRun(tx relay.TxID) *run {
	r := e.runs.spare
	if e.runs.spare = nil; r == nil {
		// One allocation holds the run and room for the usual number of peers.
		block := &struct {
			run
			linkRoom   [6]link
			branchRoom [4]relay.PeerID
		}{}
		r = &block.run
		r.links, r.branches = block.linkRoom[:], block.branchRoom[:]
	}
	*r = run{tx: tx, links: r.links[:0], due: never, giveUp: never, part: part{branches: r.branches[:0]}}
	e.runs.add(r)
	return r
}

// outsideTree reports whether the node has no place in a tree. It may be the
// source, a relay of the hidden start, or a stranger to the transaction.
func (r *run) outsideTree() bool { return !r.parent.ok && !r.chosen }

// startAfresh makes a node that is outside the tree a stranger again. Until it
// is due, nothing that it does can show a peer that it held the transaction.
func (e *Engine) startAfresh(r *run) {
	r.part = part{branches: r.branches[:0]}
	r.giveUp = min(r.giveUp, e.now+ladder.Limit(e.cfg.Trickle))
	e.setLimit(r)
}

func (r *run) link(peer relay.PeerID) *link {
	for i := range r.links {
		if r.links[i].peer == peer {
			return &r.links[i]
		}
	}
	return nil
}

func (r *run) addLink(peer relay.PeerID) *link {
	if l := r.link(peer); l != nil {
		return l
	}
	r.links = append(r.links, link{peer: peer})
	return &r.links[len(r.links)-1]
}

func (r *run) cutBranch(peer relay.PeerID) {
	r.branches = slices.DeleteFunc(r.branches, func(b relay.PeerID) bool { return b == peer })
}

// neighbourhood returns N_m, which callers must not change.
func (r *run) neighbourhood() []relay.PeerID {
	if !r.parent.ok {
		return r.branches
	}
	return append(slices.Clip(r.branches), r.parent.id)
}
