package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"golang.org/x/time/rate"
)

// In Core's seconds: the mean gaps between invs, and the transactions that leave each
// queue in one, after the allowance.
const (
	inboundGap, outboundGap   = 5, 2
	inboundRate, outboundRate = 14, 35
	allowance                 = 420
)

// queue rations announcements, best fee first.
type queue struct {
	waiting []*entry
	tokens  *rate.Limiter
}

func newQueue(perSecond float64, second time.Duration) queue {
	return queue{tokens: rate.NewLimiter(rate.Limit(perSecond/second.Seconds()), allowance)}
}

func (q *queue) release(now time.Time) (out []*entry) {
	if count := min(int(q.tokens.TokensAt(now)), len(q.waiting)); count > 0 {
		q.tokens.AllowN(now, count)
		slices.SortStableFunc(q.waiting, miningOrder)
		out, q.waiting = q.waiting[:count:count], q.waiting[count:]
	}
	return out
}

// miningOrder is by fee, with parents before their children.
func miningOrder(a, b *entry) int {
	return cmp.Or(cmp.Compare(b.rank, a.rank), cmp.Compare(a.seq, b.seq))
}

// announce has one timer for each outbound peer, and one for all inbound peers.
func (n *Node) announce(now time.Time) {
	gap := func(mean float64) time.Time { return now.Add(n.seconds(mean * n.rand.ExpFloat64())) }
	released := map[bool][]*entry{false: n.inbound.release(now), true: n.outbound.release(now)}
	inboundsTurn := now.After(n.nextInbound)
	if inboundsTurn {
		n.nextInbound = gap(inboundGap)
	}
	for _, p := range n.peers {
		if p.Version().DisableRelayTx {
			continue
		}
		p.due = append(p.due, released[p.outbound]...)
		if p.outbound && now.After(p.nextInv) {
			p.nextInv = gap(outboundGap)
		} else if p.outbound || !inboundsTurn {
			continue
		}
		slices.SortStableFunc(p.due, miningOrder)
		inv := &wire.MsgInv{}
		for _, e := range p.due {
			if !p.knows[e.txid] && n.pool.entries[e.txid] == e && e.feeRate() >= p.feeFilter {
				p.knows[e.txid] = true
				inv.InvList = append(inv.InvList, wire.NewInvVect(wire.InvTypeTx, &e.txid))
			}
		}
		p.due, p.sees = nil, n.pool.added
		if len(inv.InvList) > 0 {
			p.say(inv)
		}
	}
}

// serve gives what was in the mempool at the peer's last turn, or is in the last block.
func (n *Node) serve(p *peer, request *wire.MsgGetData) {
	missing := wire.NewMsgNotFound()
	for _, item := range request.InvList {
		if item.Type&^wire.InvWitnessFlag != wire.InvTypeTx {
			continue
		}
		tx := n.pool.lastBlock[item.Hash]
		if e := n.pool.entries[item.Hash]; e != nil && e.seq <= p.sees {
			tx = e.tx
		}
		if tx != nil {
			p.say(tx)
		} else {
			missing.InvList = append(missing.InvList, item)
		}
	}
	if len(missing.InvList) > 0 {
		p.say(missing)
	}
}
