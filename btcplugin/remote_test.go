package btcplugin

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing/synctest"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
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
	frozen, dropped             atomic.Bool

	mu       sync.Mutex
	received []wire.Message

	// pinged is when the last ping came. A deaf peer has not answered it.
	pinged time.Time
	deaf   atomic.Bool
}

// dial adds a peer that has sent no hello.
func (r *rig) dial(isOutbound bool, services wire.ServiceFlag) *remote {
	return r.dialAt(fmt.Sprintf("127.0.0.1:%d", 1000+r.lastPeer), isOutbound, services)
}

func (r *rig) dialAt(address string, isOutbound bool, services wire.ServiceFlag) *remote {
	r.lastPeer++
	far, connected := &remote{}, make(chan struct{})
	defer close(connected)
	far.Peer = r.Connect(Link{
		ID: r.lastPeer, Outbound: isOutbound, Services: services,
		Queue: func(msg wire.Message, done chan<- struct{}) {
			far.mu.Lock()
			defer far.mu.Unlock()
			if bundle, ok := msg.(*etawire.Bundle); ok {
				for _, frame := range bundle.Frames {
					far.received = append(far.received, frame)
				}
			} else if msg.Command() == wire.CmdPing {
				far.pinged = time.Now()
			} else {
				far.received = append(far.received, msg)
			}
			if done != nil && !far.frozen.Load() {
				done <- struct{}{}
			}
		},
		Address: address,
		Answered: func() time.Time {
			far.mu.Lock()
			defer far.mu.Unlock()
			if far.deaf.Load() {
				return time.Time{}
			}
			return far.pinged
		},
		Announce: func(txid chainhash.Hash) {
			<-connected
			if far.Announces(txid) {
				far.mu.Lock()
				defer far.mu.Unlock()
				far.received = append(far.received, inv(txid))
			}
		},
		Disconnect: func() { far.dropped.Store(true) },
		Accepts:    func(feeRate int64) bool { return feeRate >= far.feeFilter.Load() },
		RoundTrip:  func() time.Duration { return time.Duration(far.roundTrip.Load()) },
		Misbehaved: func(score uint32, _ string) { far.score.Add(int64(score)) },
	})
	far.leave = sync.OnceFunc(far.Close)
	r.t.Cleanup(far.leave)
	return far
}

// deafen has a peer answer no ping, as if its link carried nothing.
func deafen(peers ...*remote) []*remote {
	for _, far := range peers {
		far.deaf.Store(true)
	}
	return peers
}

func (r *rig) stock() *remote { return r.dial(outbound, 0) }

func (r *rig) capable(isOutbound bool) *remote {
	far := r.dial(isOutbound, etawire.Service)
	far.say(hello(r.flags.family()))
	return far
}

// modern adds a capable peer that speaks version 2.
func (r *rig) modern(isOutbound bool) *remote { return r.speaking(etawire.Version2, isOutbound) }

func (r *rig) speaking(version uint32, isOutbound bool) *remote {
	far := r.dial(isOutbound, etawire.Service)
	far.say(etawire.HelloFrame(etawire.Hello{Version: version, Family: r.flags.family()}))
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

// take returns what has come since the last call.
func (far *remote) take() []wire.Message {
	far.mu.Lock()
	defer far.mu.Unlock()
	received := far.received
	far.received = nil
	return received
}

// copies returns how often the peer has been sent or offered the whole of tx.
func (far *remote) copies(tx *wire.MsgTx) (n int) {
	txid := tx.TxHash()
	for _, msg := range far.all() {
		frame, _ := msg.(*etawire.Frame)
		if _, txids := link.Parse(msg); slices.Contains(txids, txid) && msg.Command() != wire.CmdGetData || frame != nil && bytes.Equal(frame.Payload, wallet.Raw(tx)) {
			n++
		}
	}
	return n
}

func inv(txid chainhash.Hash) *wire.MsgInv {
	return &wire.MsgInv{InvList: []*wire.InvVect{wire.NewInvVect(wire.InvTypeTx, &txid)}}
}

func child(tx *wire.MsgTx) *etawire.Frame { return etawire.ChildFrame(wallet.Raw(tx)) }

func hello(family etawire.Family) *etawire.Frame {
	return etawire.HelloFrame(etawire.Hello{Version: etawire.Version, Family: family})
}

func spread(tx *wire.MsgTx) *etawire.Frame {
	return etawire.RelayFrame(relay.Message{Kind: relay.Spread, Full: true}, wallet.Raw(tx))
}

func brief(kind relay.Kind, tx *wire.MsgTx) *etawire.Frame {
	return etawire.RelayFrame(relay.Message{Kind: kind, Tx: relay.TxID(tx.WitnessHash()), Step: 1}, nil)
}
