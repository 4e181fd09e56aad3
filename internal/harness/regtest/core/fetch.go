package core

import (
	"errors"
	"slices"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// In Core's seconds. It asks late for what is announced by txid, as all is here, and
// later still of an inbound peer.
const txidDelay, inboundDelay, requestTimeout = 2, 2, 60

// want is a transaction that peers have announced.
type want struct {
	offers []offer

	// asked is the peer from which it is expected, if any, and until when.
	asked *peer
	until time.Time
}

type offer struct {
	from  *peer
	ripen time.Time
}

// orphan is kept for as long as its link lasts.
type orphan struct {
	tx   *wire.MsgTx
	from *peer
}

// want notes an offer. What was too cheap is wanted again only as a parent.
func (n *Node) want(txid chainhash.Hash, from *peer, asParent bool) {
	if refusal := n.pool.refused[txid]; n.pool.knows(txid) || refusal != nil && (!asParent || !errors.Is(refusal, errCheap)) {
		return
	}
	if n.wanted[txid] == nil {
		n.wanted[txid] = &want{}
	}
	w, delay := n.wanted[txid], n.seconds(txidDelay)
	if !from.outbound {
		delay += n.seconds(inboundDelay)
	}
	if !slices.ContainsFunc(w.offers, func(o offer) bool { return o.from == from }) {
		w.offers = append(w.offers, offer{from, time.Now().Add(delay)})
	}
}

func (n *Node) giveUp(txid chainhash.Hash, on *peer) {
	w := n.wanted[txid]
	if w == nil {
		return
	}
	if w.asked == on {
		w.asked = nil
	}
	w.offers = slices.DeleteFunc(w.offers, func(o offer) bool { return o.from == on })
	if len(w.offers) == 0 {
		delete(n.wanted, txid)
	}
}

// fetch asks one announcer at a time, outbound ones first.
func (n *Node) fetch(now time.Time) {
	requests := map[*peer][]chainhash.Hash{}
	ripened := map[chainhash.Hash]time.Time{}
	for txid, w := range n.wanted {
		if w.asked != nil && now.After(w.until) {
			n.giveUp(txid, w.asked)
		}
		if w.asked != nil {
			continue
		}
		for _, o := range w.offers {
			if !now.Before(o.ripen) && (w.asked == nil || o.from.outbound && !w.asked.outbound) {
				w.asked, w.until, ripened[txid] = o.from, now.Add(n.seconds(requestTimeout)), o.ripen
			}
		}
		if w.asked != nil {
			requests[w.asked] = append(requests[w.asked], txid)
		}
	}
	for p, txids := range requests {
		slices.SortFunc(txids, func(a, b chainhash.Hash) int { return ripened[a].Compare(ripened[b]) })
		request, kind := wire.NewMsgGetDataSizeHint(uint(len(txids))), wire.InvTypeTx
		if p.Version().HasService(wire.SFNodeWitness) {
			kind = wire.InvTypeWitnessTx
		}
		for _, txid := range txids {
			request.InvList = append(request.InvList, &wire.InvVect{Type: kind, Hash: txid})
		}
		p.say(request)
	}
}

// receive takes a transaction whether or not it was asked for.
func (n *Node) receive(from *peer, tx *wire.MsgTx) {
	txid := tx.TxHash()
	from.knows[txid] = true
	delete(n.wanted, txid)
	err := n.accept(tx)
	switch {
	case errors.Is(err, errOrphan):
		n.orphans = append(n.orphans, orphan{tx, from})
		// It cannot tell a missing parent from one that was confirmed long ago.
		for _, in := range tx.TxIn {
			from.knows[in.PreviousOutPoint.Hash] = true
			n.want(in.PreviousOutPoint.Hash, from, true)
		}
	case errors.Is(err, errCheap):
		for _, o := range n.childrenOf(txid) {
			if o.from == from && n.accept(tx, o.tx) == nil {
				break
			}
		}
	}
}

// accept adds a transaction, or a parent with its child, and the orphans that waited.
func (n *Node) accept(txs ...*wire.MsgTx) error {
	added, err := n.pool.add(txs...)
	for _, e := range added {
		delete(n.wanted, e.txid)
		n.orphans = slices.DeleteFunc(n.orphans, func(o orphan) bool { return o.tx.TxHash() == e.txid })
		n.inbound.waiting, n.outbound.waiting = append(n.inbound.waiting, e), append(n.outbound.waiting, e)
	}
	for _, e := range added {
		for _, o := range n.childrenOf(e.txid) {
			_ = n.accept(o.tx) // It may lack another parent.
		}
	}
	return err
}

func (n *Node) childrenOf(txid chainhash.Hash) []orphan {
	return slices.DeleteFunc(slices.Clone(n.orphans), func(o orphan) bool {
		return !slices.ContainsFunc(o.tx.TxIn, func(in *wire.TxIn) bool { return in.PreviousOutPoint.Hash == txid })
	})
}
