package oneshot

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
)

const (
	// userAgent is the one on Core's private links.
	userAgent = "/pynode:0.0.1/"

	// btcd drops an inv that comes before it has registered the peer, which is a
	// moment after the verack. Tor may close up a pause, so the inv is repeated too.
	btcdPause   = 100 * time.Millisecond
	btcdRepeat  = time.Second
	btcdRepeats = 3
)

var (
	errNoRelay    = errors.New("it relays no transactions")
	errStrayFetch = errors.New("it asks for something that was not offered")
)

// exchange is what is said on a link: version, verack, inv, tx on request, ping.
type exchange struct {
	*stream

	// btcd is set if the target says that it is one. Any other gets Core's timing.
	btcd bool
}

func newExchange(conn net.Conn, magic wire.BitcoinNet) *exchange {
	return &exchange{stream: newStream(conn, magic)}
}

// version is the same for every node, but for the nonce. It differs from Core's
// by NODE_WITNESS, without which btcd would decode no witness.
func version() *wire.MsgVersion {
	return &wire.MsgVersion{
		ProtocolVersion: protocolVersion,
		Services:        wire.SFNodeWitness,
		Timestamp:       time.Unix(0, 0),
		Nonce:           nonce(),
		UserAgent:       userAgent,
		DisableRelayTx:  true,
	}
}

func nonce() uint64 {
	var b [8]byte
	_, _ = rand.Read(b[:]) // It never fails.
	return binary.LittleEndian.Uint64(b[:])
}

func (x *exchange) shakeHands() error {
	timeout := time.After(answerWait)
	if err := x.send(version()); err != nil {
		return err
	}
	theirs, err := await[*wire.MsgVersion](x.stream, timeout)
	if err != nil {
		return err
	}
	if theirs.DisableRelayTx {
		return errNoRelay
	}
	x.btcd = strings.Contains(theirs.UserAgent, "/btcd:")
	if err := x.send(wire.NewMsgVerAck()); err != nil {
		return err
	}
	_, err = await[*wire.MsgVerAck](x.stream, timeout)
	return err
}

// offer announces ancestors too, because btcd never asks for an orphan's parents
// and forgets the orphan when the link closes. The target fetches what it lacks.
func (x *exchange) offer(txs []*wire.MsgTx) error {
	inv := wire.NewMsgInvSizeHint(uint(len(txs)))
	for _, tx := range txs {
		inv.InvList = append(inv.InvList, &wire.InvVect{Type: wire.InvTypeTx, Hash: tx.TxHash()})
	}
	request, err := x.announce(inv)
	if errors.Is(err, errSilent) {
		// This is how a node says that it has them all.
		return nil
	}
	servings := make([]int, len(txs))
	for err == nil {
		if err := x.serve(request, inv, txs, servings); err != nil {
			return err
		}
		if len(txs) == 1 || x.btcd {
			break
		}
		// Core may come back for a parent.
		request, err = await[*wire.MsgGetData](x.stream, time.After(answerWait))
	}
	if err != nil && !errors.Is(err, errSilent) {
		return err
	}
	return x.flush()
}

// announce returns the target's first request.
func (x *exchange) announce(inv *wire.MsgInv) (request *wire.MsgGetData, err error) {
	waits := []time.Duration{answerWait}
	if x.btcd {
		time.Sleep(btcdPause)
		waits = append(slices.Repeat([]time.Duration{btcdRepeat}, btcdRepeats), answerWait-btcdRepeats*btcdRepeat)
	}
	for _, wait := range waits {
		if err := x.send(inv); err != nil {
			return nil, err
		}
		if request, err = await[*wire.MsgGetData](x.stream, time.After(wait)); !errors.Is(err, errSilent) {
			break
		}
	}
	return request, err
}

// serve answers a request parents first, whatever its order. A request for
// anything else gets nothing at all, not even a notfound.
func (x *exchange) serve(request *wire.MsgGetData, inv *wire.MsgInv, txs []*wire.MsgTx, servings []int) error {
	var wanted []int
	for _, item := range request.InvList {
		i := slices.IndexFunc(inv.InvList, func(offered *wire.InvVect) bool { return offered.Hash == item.Hash })
		if i < 0 || item.Type&^wire.InvWitnessFlag != wire.InvTypeTx || servings[i] == maxServings {
			return errStrayFetch
		}
		servings[i]++
		wanted = append(wanted, i)
	}
	if len(wanted) == 0 {
		return errStrayFetch
	}
	slices.Sort(wanted)
	for _, i := range slices.Compact(wanted) {
		if err := x.send(txs[i]); err != nil {
			return err
		}
	}
	return nil
}

// flush waits until the target has read all that was sent. A node may discard
// what it has not yet handled of a link that closes.
func (x *exchange) flush() error {
	ping, timeout := wire.NewMsgPing(nonce()), time.After(answerWait)
	if err := x.send(ping); err != nil {
		return err
	}
	for {
		if pong, err := await[*wire.MsgPong](x.stream, timeout); err != nil || pong.Nonce == ping.Nonce {
			return err
		}
	}
}
