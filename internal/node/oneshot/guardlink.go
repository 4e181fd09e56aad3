package oneshot

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"net"
	"slices"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"golang.org/x/time/rate"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/internal/node/recent"
	"github.com/etarelay/etarelay/relay"
)

// This file is what is said on a link to a guard: each transaction unasked, which saves
// Bitcoin Core's 4 s before a getdata, and then a ping.

const (
	// helloWait is how long a guard that advertises etarelay has for its hello and its feefilter.
	helloWait = time.Second

	// A guard takes only so much in private from one peer. Each token costs its size, and at least
	// leastCost, of a budget that lasts three trickles. What is beyond it goes as an ordinary tx.
	tokenBudget, leastCost = 1 << 20, 2 << 10

	// A link remembers at least so many transactions, and waits for a pong after at most so many.
	remembered, maxUnread = 1000, 200
)

// guardLink is a link to a guard, after the handshake.
type guardLink struct {
	*exchange
	conn    net.Conn
	trickle time.Duration

	// tokenFloor is the least fee rate that the guard takes in a private message.
	tokenFloor int64
	budget     *rate.Limiter

	sent recent.Map[chainhash.Hash, *sending]

	// admitted is set once the guard is known to take transactions from this link, and
	// announces once it has sent an inv on it.
	admitted, announces bool
}

// sending is a transaction that has crossed a link.
type sending struct {
	tx       *wire.MsgTx
	servings int

	// inPrivate is when it went in a private message, or zero.
	inPrivate time.Time
}

func newGuardLink(conn net.Conn, x *exchange, trickle time.Duration) *guardLink {
	l := &guardLink{exchange: x, conn: conn, trickle: trickle, tokenFloor: math.MaxInt64}
	l.budget = rate.NewLimiter(rate.Limit(tokenBudget/(3*trickle).Seconds()), tokenBudget)
	l.sent.Limit = remembered
	return l
}

func (l *guardLink) close() {
	l.conn.Close()
	l.drain()
}

// greet shakes hands, and finds out whether the guard takes private messages.
func (l *guardLink) greet() error {
	if err := l.shakeHands(); err != nil {
		return err
	}
	l.admitted = !l.isBtcd()
	if l.theirs.Services&l.services&etawire.Service == 0 {
		return nil
	}
	if err := l.say(etawire.HelloFrame(etawire.Hello{Version: etawire.Version2, Family: etawire.Diffusion})); err != nil {
		return err
	}
	timeout := time.After(helloWait)
	m, err := l.await(timeout, string(etawire.CmdHello))
	if err != nil {
		return unlessSilent(err)
	}
	l.admitted = true
	hello, malformed := (&etawire.Frame{Cmd: etawire.CmdHello, Payload: m.payload}).Hello()
	if malformed == nil && hello.Version >= etawire.Version2 && hello.Family == etawire.Diffusion {
		m, err = l.await(timeout, wire.CmdFeeFilter)
		l.noteFeeFilter(m)
	}
	return unlessSilent(err)
}

func unlessSilent(err error) error {
	if errors.Is(err, errSilent) {
		return nil
	}
	return err
}

func (l *guardLink) noteFeeFilter(m message) {
	if len(m.payload) == 8 {
		l.tokenFloor = int64(binary.LittleEndian.Uint64(m.payload))
	}
}

// deliver returns once the guard has read the parcels.
func (l *guardLink) deliver(parcels []Parcel) error {
	if err := l.awaitAdmission(); err != nil {
		return err
	}
	for batch := range slices.Chunk(parcels, maxUnread) {
		if err := plain(l.conn.SetDeadline(time.Now().Add(linkLifetime))); err != nil {
			return err
		}
		for _, p := range batch {
			if err := l.write(p); err != nil && !errors.Is(err, ErrRecalled) {
				return err
			}
		}
		if err := l.flush(); err != nil {
			return err
		}
	}
	return nil
}

// awaitAdmission waits until stock btcd has registered the link, since it drops a tx that comes
// earlier. It fetches what is announced only from then on, so it is offered a txid of nothing.
// One that is syncing fetches nothing, and has had time enough at the end.
func (l *guardLink) awaitAdmission() error {
	for wait := btcdPause / 4; !l.admitted && wait < btcdRepeat; wait *= 2 {
		bait := wire.NewInvVect(wire.InvTypeTx, new(chainhash.Hash))
		binary.LittleEndian.PutUint64(bait.Hash[:], nonce())
		if err := l.say(&wire.MsgInv{InvList: []*wire.InvVect{bait}}); err != nil {
			return err
		}
		_, err := l.await(time.After(wait), wire.CmdGetData)
		if !errors.Is(err, errSilent) {
			l.admitted = true
			return err
		}
	}
	l.admitted = true
	return nil
}

// write sends a parcel in private if the guard can pass it on so, and otherwise as tx
// messages: a guard that floods it shows itself, and not the source.
func (l *guardLink) write(p Parcel) error {
	if frame := l.privateFrame(p); frame != nil {
		return l.put(p, p.Tx, frame)
	}
	for _, tx := range slices.Concat(p.Public, p.Private) {
		if s, sent := l.sent.Get(tx.TxHash()); sent && s.inPrivate.IsZero() {
			continue
		}
		if err := l.put(p, tx, tx); err != nil {
			return err
		}
	}
	return l.put(p, p.Tx, p.Tx)
}

// privateFrame returns a token, or the message of a child that can still follow its parents, or nil.
func (l *guardLink) privateFrame(p Parcel) *etawire.Frame {
	isAhead := func(txid chainhash.Hash) bool {
		s, sent := l.sent.Get(txid)
		return sent && time.Since(s.inPrivate) < 2*l.trickle
	}
	size := p.Tx.SerializeSize()
	stranded := slices.ContainsFunc(p.Private, func(tx *wire.MsgTx) bool { return !isAhead(tx.TxHash()) })
	if stranded || p.FeeRate < l.tokenFloor || size > etawire.MaxTxSize || !l.budget.AllowN(time.Now(), max(size, leastCost)) {
		return nil
	}
	var raw bytes.Buffer
	_ = p.Tx.Serialize(&raw) // a buffer takes every write
	if slices.ContainsFunc(p.Tx.TxIn, func(in *wire.TxIn) bool { return isAhead(in.PreviousOutPoint.Hash) }) {
		return etawire.ChildFrame(raw.Bytes())
	}
	return etawire.RelayFrame(relay.Message{Kind: relay.Token, Step: 1, Full: true}, raw.Bytes())
}

func (l *guardLink) put(p Parcel, tx *wire.MsgTx, msg wire.Message) error {
	if err := p.Admit(tx, func() error { return l.say(msg) }); err != nil {
		return err
	}
	s := &sending{tx: tx}
	if msg.Command() != wire.CmdTx {
		s.inPrivate = time.Now()
	}
	l.sent.Put(tx.TxHash(), s)
	return nil
}

// flush returns at the pong to a new ping.
func (l *guardLink) flush() error {
	ping, timeout := wire.NewMsgPing(nonce()), time.After(answerWait)
	err := l.say(ping)
	for err == nil {
		var m message
		m, err = l.next(timeout)
		if err == nil && m.command == wire.CmdPong && m.nonce() == ping.Nonce {
			return nil
		}
		if err == nil {
			err = l.handle(m)
		}
	}
	return err
}

// linger keeps the link open until more parcels come. It gives up after a while, but stays long
// enough for Bitcoin Core to ask again for a parent whose fee is too low by itself.
func (l *guardLink) linger(more <-chan struct{}) error {
	timeout := time.After(answerWait)
	for {
		select {
		case <-more:
			return nil
		case <-timeout:
			return errSilent
		case m, open := <-l.incoming:
			if !open {
				return l.err
			}
			if err := l.handle(m); err != nil {
				return err
			}
		}
	}
}

// handle serves again what the link has carried, and nothing else.
func (l *guardLink) handle(m message) error {
	if m.command == wire.CmdFeeFilter && l.tokenFloor != math.MaxInt64 {
		l.noteFeeFilter(m)
	}
	if m.command != wire.CmdGetData {
		return nil
	}
	request, _ := m.request()
	for _, item := range request {
		s, sent := l.sent.Get(item.Hash)
		if !sent || s.servings == maxServings {
			continue
		}
		s.servings++
		if err := l.say(s.tx); err != nil {
			return err
		}
	}
	return nil
}
