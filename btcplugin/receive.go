package btcplugin

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/btcplugin/internal/trail"
	"github.com/etarelay/etarelay/relay"
)

// abuseScore bans a peer at its third abuse, under btcd's default threshold.
const abuseScore = 34

// A peer's unwanted messages are read no faster than this, since even dropping
// them takes time.
const unwantedBytesPerSecond = 2 << 20

// fate is what is left to do about an arrival once the lock is released.
type fate uint8

const (
	handled  fate = iota
	unknown       // its transaction has yet to be examined
	unwanted      // it is over a limit, or was refused before
)

// Receive handles one of the peer's messages. It never replies, and the ban score
// depends only on the message, on public state and on what this peer has sent, so
// neither shows what the node holds.
func (peer *Peer) Receive(frame *etawire.Frame) { peer.blame(peer.handle(frame)) }

func (peer *Peer) blame(abuse error) {
	if p := peer.plugin; abuse != nil {
		p.locked(func() { p.counters.Abuses++ })
		peer.link.Misbehaved(abuseScore, abuse.Error())
	}
}

// handle returns an error only for what no honest peer can send. It parses
// outside the lock, because a few bytes can make btcd's decoder allocate much.
func (peer *Peer) handle(frame *etawire.Frame) (err error) {
	p := peer.plugin
	if !peer.offered {
		return fmt.Errorf("%s on a link that does not offer the service", frame.Cmd)
	}
	if frame.Cmd == etawire.CmdHello {
		hello, err := frame.Hello()
		if err == nil {
			p.locked(func() { err = peer.onHello(hello) })
		}
		return err
	}

	var a arrival
	var tx *wire.MsgTx
	if a.child = frame.Cmd == etawire.CmdChild; a.child {
		tx, err = frame.Child()
	} else {
		a.msg, tx, err = frame.Relay()
	}
	if err != nil {
		return err
	}
	a.wrap(tx)
	var next fate
	p.locked(func() { next, err = peer.onArrival(&a) })
	switch next {
	case unknown:
		return peer.examine(&a)
	case unwanted:
		time.Sleep(time.Duration(len(frame.Payload)) * time.Second / unwantedBytesPerSecond)
	}
	return err
}

func (peer *Peer) onHello(hello etawire.Hello) error {
	if peer.greeted {
		return errors.New("a second hello")
	}
	if peer.connected() {
		peer.greet(hello)
	}
	return nil
}

// onArrival handles a message, unless it brings a transaction that is unknown and
// has yet to be examined.
func (peer *Peer) onArrival(a *arrival) (next fate, abuse error) {
	p := peer.plugin
	switch {
	case !peer.connected():
		return handled, nil
	case !peer.info.Capable, a.child && peer.info.Version < etawire.Version2:
		return handled, fmt.Errorf("%s without a matching hello", a.msg.Kind)
	case !peer.messages.Allow():
		p.counters.OverLimit++
		return unwanted, nil
	}
	c := &p.counters
	count(a.msg.Kind, &c.SpreadsReceived, &c.TokensReceived, &c.EndsReceived)

	switch {
	case peer.parking.keep(a.msg):
	case a.tx == nil:
		peer.deliver(a.msg)
	default:
		return peer.admit(a)
	}
	return handled, nil
}

// deliver passes a message about a held transaction to the engine.
func (peer *Peer) deliver(msg relay.Message) {
	p := peer.plugin
	e := p.pool.Get(msg.Tx)
	if e == nil || e.Publishing {
		return
	}
	if e.Payment != nil && !e.Payment.Hold && !e.Idle && slices.Contains(e.SentTo, peer.id()) {
		e.Payment.Echoed = true
	}
	p.apply(p.engine.Receive(p.now(), peer.info.ID, msg), trail.From(peer.info.ID))
}

// connected is false for messages that btcd still delivers after the link ended.
func (peer *Peer) connected() bool { return peer.plugin.peers[peer.info.ID] == peer }
