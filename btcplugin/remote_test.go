package btcplugin

import (
	"slices"
	"sync"
	"sync/atomic"
	"testing/synctest"
	"time"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/internal/harness/regtest/link"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
	"github.com/etarelay/etarelay/relay"
)

const outbound, inbound = true, false

// remote is the far end of one of a rig's links.
type remote struct {
	*Peer
	leave func()

	feeFilter, score, roundTrip atomic.Int64
	frozen                      atomic.Bool

	mu       sync.Mutex
	received []wire.Message
}

// dial adds a peer that has sent no hello.
func (r *rig) dial(isOutbound bool, services wire.ServiceFlag) *remote {
	r.lastPeer++
	far := &remote{}
	far.Peer = r.Connect(Link{
		ID: r.lastPeer, Outbound: isOutbound, Services: services,
		Queue: func(msg wire.Message, done chan<- struct{}) {
			far.mu.Lock()
			defer far.mu.Unlock()
			if bundle, ok := msg.(*etawire.Bundle); ok {
				for _, frame := range bundle.Frames {
					far.received = append(far.received, frame)
				}
			} else {
				far.received = append(far.received, msg)
			}
			if done != nil && !far.frozen.Load() {
				done <- struct{}{}
			}
		},
		Accepts:    func(feeRate int64) bool { return feeRate >= far.feeFilter.Load() },
		RoundTrip:  func() time.Duration { return time.Duration(far.roundTrip.Load()) },
		Misbehaved: func(score uint32, _ string) { far.score.Add(int64(score)) },
	})
	far.leave = sync.OnceFunc(far.Close)
	r.t.Cleanup(far.leave)
	return far
}

func (r *rig) stock() *remote { return r.dial(outbound, 0) }

func (r *rig) capable(isOutbound bool) *remote {
	far := r.dial(isOutbound, etawire.Service)
	far.say(hello(r.flags.family()))
	return far
}

func (far *remote) say(frames ...*etawire.Frame) {
	for _, frame := range frames {
		far.Receive(frame)
	}
	synctest.Wait()
}

func (far *remote) all() []wire.Message {
	synctest.Wait()
	far.mu.Lock()
	defer far.mu.Unlock()
	return slices.Clone(far.received)
}

// copies returns how often the peer has been sent the whole of tx.
func (far *remote) copies(tx *wire.MsgTx) (n int) {
	txid := tx.TxHash()
	for _, msg := range far.all() {
		if _, txids := link.Parse(msg); slices.Contains(txids, txid) {
			n++
		}
	}
	return n
}

func hello(family etawire.Family) *etawire.Frame {
	return etawire.HelloFrame(etawire.Hello{Version: etawire.Version, Family: family})
}

func spread(tx *wire.MsgTx) *etawire.Frame {
	return etawire.RelayFrame(relay.Message{Kind: relay.Spread, Full: true}, wallet.Raw(tx))
}

func brief(kind relay.Kind, tx *wire.MsgTx) *etawire.Frame {
	return etawire.RelayFrame(relay.Message{Kind: kind, Tx: relay.TxID(tx.WitnessHash()), Step: 1}, nil)
}
