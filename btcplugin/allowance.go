package btcplugin

import (
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
)

// This file holds what a link may carry. Both ends keep the same books, so that an
// honest relay never sends what its next hop would drop.

// Each peer's rate limits, per second and in a burst.
const (
	txRate, txBurst           = 200, 1000
	messageRate, messageBurst = 2000, 10_000
)

// The shares of a next hop's limits, in percent, that the node uses. The rest covers
// what the two ends count differently. Others' transactions stop sooner by the size of the
// largest, or a stranger could fill the link to the guard and so hold up own payments.
const foreignShare, ownShare = 75, 95

const (
	// A peer's checks may take half of the time, and budgetBurst more.
	budgetShare, budgetBurst = 2, 5 * time.Second

	// A next hop may be this many times slower than this node.
	slowerHop = 2

	// A check that no honest relay would have caused is charged this many times again,
	// since it costs its sender nothing.
	wastePenalty = 20
)

// budget is the time that a link's transactions may take to check.
type budget struct {
	// clear is when its checks so far will have been paid off.
	clear time.Time
}

func (b *budget) charge(cost time.Duration) {
	if now := time.Now(); b.clear.Before(now) {
		b.clear = now
	}
	b.clear = b.clear.Add(budgetShare * cost)
}

// overdrawn reports whether it is, or would be with one more check.
func (b *budget) overdrawn(cost time.Duration) bool {
	return max(time.Until(b.clear), 0)+budgetShare*cost > budgetShare*budgetBurst
}

// allowance is what the node has used of a next hop's limits.
type allowance struct {
	txs    *rate.Limiter
	budget budget

	// held are the transactions that were sent there and are still private here.
	held pool.Usage
}

func (a *allowance) room(share int) pool.Usage {
	return pool.Usage{
		Entries: min(pool.PeerShare.Entries*share/100-a.held.Entries, int(a.txs.Tokens())-txBurst*(100-share)/100),
		Bytes:   pool.PeerShare.Bytes*share/100 - a.held.Bytes,
	}
}

// allows reports whether another's transaction may go on the link.
func (a *allowance) allows(e *pool.Entry) bool {
	room := a.room(foreignShare)
	return room.Entries > 0 && room.Bytes >= e.Size() && !a.budget.overdrawn(slowerHop*e.Cost)
}

// sendWhole sends a frame that carries an entry's transaction.
func (peer *Peer) sendWhole(e *pool.Entry, frame *etawire.Frame) {
	a := &peer.sent
	a.txs.Reserve()
	a.budget.charge(slowerHop * e.Cost)
	if !slices.Contains(e.SentTo, peer.id()) {
		e.SentTo, a.held = append(e.SentTo, peer.id()), a.held.Plus(e.Size())
	}
	if peer.sendFrame(frame) && e.IsSecret() {
		peer.told(e.Tx, etajson.WayToken)
	}
}
