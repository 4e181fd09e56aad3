// Command example benchmarks a random walk: each node passes a transaction to a
// random outbound peer, or with a chance of one in five floods it.
package main

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/relay"
	"github.com/etarelay/etarelay/relaybench"
)

func main() {
	relaybench.Main(relaybench.Protocol{
		Name: "walk",
		New: func(node relaybench.Node) (relay.Engine, error) {
			return &walk{env: node.Env, due: map[relay.TxID]time.Duration{}}, nil
		},
	})
}

type walk struct {
	env   relay.Env
	peers []relay.PeerID
	// due is when the node floods a transaction, if nobody else has.
	due map[relay.TxID]time.Duration
}

func (w *walk) PeerUp(now time.Duration, peer relay.Peer) []relay.Action {
	w.PeerDown(now, peer.ID)
	if peer.Outbound && peer.Capable {
		w.peers = append(w.peers, peer.ID)
	}
	return nil
}

func (w *walk) PeerDown(_ time.Duration, peer relay.PeerID) []relay.Action {
	w.peers = slices.DeleteFunc(w.peers, func(p relay.PeerID) bool { return p == peer })
	return nil
}

func (w *walk) Submit(now time.Duration, tx relay.TxID) []relay.Action {
	if len(w.peers) == 0 {
		return w.publish(tx)
	}
	// A spy may drop the transaction. The wait is random, or the source would
	// always be the first to give up.
	w.due[tx] = now + time.Duration((1+2*w.env.Rand.ExpFloat64())*float64(w.env.Trickle))
	msg := relay.Message{Tx: tx, Kind: relay.Spread, Full: true}
	return []relay.Action{
		{Op: relay.Send, Message: msg, Peer: w.peers[w.env.Rand.IntN(len(w.peers))]},
		{Op: relay.SetTimer, Message: relay.Message{Tx: tx}, At: w.due[tx]},
	}
}

func (w *walk) Receive(now time.Duration, _ relay.PeerID, msg relay.Message) []relay.Action {
	if w.env.Rand.IntN(5) == 0 {
		return w.publish(msg.Tx)
	}
	return w.Submit(now, msg.Tx)
}

func (w *walk) Wake(now time.Duration, tx relay.TxID) []relay.Action {
	if due, held := w.due[tx]; !held || now < due {
		return nil
	}
	timedOut := relay.Action{Op: relay.TimedOut, Message: relay.Message{Tx: tx}}
	return append([]relay.Action{timedOut}, w.publish(tx)...)
}

func (w *walk) publish(tx relay.TxID) []relay.Action {
	w.Forget(tx)
	return []relay.Action{{Op: relay.Publish, Message: relay.Message{Tx: tx}}}
}

func (w *walk) Forget(tx relay.TxID) { delete(w.due, tx) }
func (w *walk) Pending() int         { return len(w.due) }
