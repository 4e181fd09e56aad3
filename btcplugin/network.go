package btcplugin

import (
	"cmp"
	"math"
	"time"

	"github.com/etarelay/etarelay/estimator"
)

// Peers can stuff the address manager, so its count moves n only slowly and only
// so far.
const (
	maxObservedNodes = 100_000
	doublingTime     = 10 * time.Minute
)

// network is the node's picture of the overlay.
type network struct {
	model *estimator.Model

	// known is the size of the address book, and addresses follows that slowly.
	known     int
	addresses float64
	updated   time.Time
}

// updateNetwork sets n to the node itself, its peers and the smoothed number of
// known addresses.
func (p *Plugin) updateNetwork(book int) error {
	nw, known := &p.network, float64(book)
	nw.known = book
	if nw.model == nil {
		nw.addresses = known
	} else {
		// One honest getaddr reply brings this many, so a new node starts there.
		const firstReply = 1000
		factor := math.Exp2(min(float64(time.Since(nw.updated))/float64(doublingTime), 1))
		nw.addresses = min(max(known, nw.addresses/factor), max(nw.addresses*factor, firstReply))
	}
	nw.addresses, nw.updated = min(nw.addresses, maxObservedNodes), time.Now()

	n := cmp.Or(p.opts.Nodes, min(max(1+len(p.peers)+int(nw.addresses), 2), maxObservedNodes))
	if nw.model != nil && nw.model.Nodes == n {
		return nil
	}
	model, err := estimator.New(n, cmp.Or(p.opts.Degree, max(p.node.OutboundTarget, 1)))
	if err == nil {
		nw.model = model
	}
	return err
}
