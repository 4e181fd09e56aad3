package btcplugin

import (
	"errors"
	"net"
	"slices"
	"sync"
	"testing/synctest"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/internal/harness/regtest/link"
)

var errNobodyThere = errors.New("connection refused")

// answer returns a one-shot link to a party, which tells hear of each message that names a
// transaction, and serves those that has returns.
func (p party) answer(hear func(wire.Message), has func(chainhash.Hash) *wire.MsgTx) (net.Conn, error) {
	if p.Conduct == dead {
		return nil, errNobodyThere
	}
	near, far := net.Pipe()
	replies := make(chan wire.Message, 1000)
	go func() {
		for msg := range replies {
			_ = wire.WriteMessage(far, msg, wire.ProtocolVersion, wire.SimNet) // the caller may have left
		}
	}()
	go func() {
		defer close(replies)
		defer far.Close()
		for silent := p.Conduct == mute; ; {
			_, msg, _, err := etawire.ReadV1(far, wire.ProtocolVersion, wire.SimNet, wire.WitnessEncoding)
			if err != nil {
				return
			}
			if request, ok := msg.(*wire.MsgGetData); ok {
				for _, item := range request.InvList {
					replies <- p.serve(item, has(item.Hash))
				}
			} else if _, txids := link.Parse(msg); len(txids) > 0 {
				hear(msg)
				if p.Conduct == hangsUp {
					return
				}
				silent = p.Conduct == stalls
			}
			if silent {
				continue
			}
			for _, reply := range p.replies(msg) {
				replies <- reply
			}
		}
	}()
	return near, nil
}

func (p party) serve(item *wire.InvVect, tx *wire.MsgTx) wire.Message {
	if tx == nil || p.Conduct != keeps && p.Conduct != hoards {
		return &wire.MsgNotFound{InvList: []*wire.InvVect{item}}
	}
	return tx
}

func (p party) replies(msg wire.Message) []wire.Message {
	switch msg := msg.(type) {
	case *wire.MsgVersion:
		version := &wire.MsgVersion{ProtocolVersion: 70016, Services: wire.SFNodeNetwork | wire.SFNodeWitness, DisableRelayTx: p.Conduct == relayOff}
		if p.Capable {
			version.Services |= etawire.Service
		}
		return []wire.Message{version, wire.NewMsgVerAck()}
	case *wire.MsgPing:
		return []wire.Message{wire.NewMsgPong(msg.Nonce)}
	case *wire.MsgInv:
		if p.Conduct != ignores {
			return []wire.Message{&wire.MsgGetData{InvList: msg.InvList}}
		}
	case *etawire.Frame:
		if msg.Cmd == etawire.CmdHello {
			return []wire.Message{msg, wire.NewMsgFeeFilter(1000)}
		}
	}
	return nil
}

// farNodes are those that a rig reaches on links of their own. Any other address is dead.
type farNodes struct {
	mu      sync.Mutex
	parties map[string]party
	links   map[string]int
	heard   map[string][]wire.Message
	find    func(chainhash.Hash) *wire.MsgTx
}

// find returns a transaction that the rig has made, or nil.
func (r *rig) find(txid chainhash.Hash) *wire.MsgTx {
	made, _ := r.made.Load(txid)
	tx, _ := made.(*wire.MsgTx)
	return tx
}

// newFarNodes takes effect at the rig's next start.
func (r *rig) newFarNodes(addresses ...string) *farNodes {
	f := &farNodes{parties: map[string]party{}, links: map[string]int{}, heard: map[string][]wire.Message{}, find: r.find}
	f.set(party{Conduct: keeps}, addresses...)
	r.connect = f.connect
	return f
}

func (f *farNodes) set(p party, addresses ...string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, address := range addresses {
		f.parties[address] = p
	}
}

func (f *farNodes) connect(address string) (net.Conn, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	p, exists := f.parties[address]
	if !exists {
		return nil, errNobodyThere
	}
	f.links[address]++
	return p.answer(func(msg wire.Message) {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.heard[address] = append(f.heard[address], msg)
	}, f.find)
}

func (f *farNodes) linksTo(address string) int {
	synctest.Wait()
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.links[address]
}

// commands returns those of the messages that have brought a node a transaction.
func (f *farNodes) commands(address string) (commands []string) {
	synctest.Wait()
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, msg := range f.heard[address] {
		commands = append(commands, msg.Command())
	}
	return commands
}

// given returns the addresses that have had tx, in order.
func (f *farNodes) given(tx *wire.MsgTx) (addresses []string) {
	synctest.Wait()
	f.mu.Lock()
	defer f.mu.Unlock()
	for address, msgs := range f.heard {
		if slices.ContainsFunc(msgs, func(msg wire.Message) bool {
			_, txids := link.Parse(msg)
			return slices.Contains(txids, tx.TxHash())
		}) {
			addresses = append(addresses, address)
		}
	}
	slices.Sort(addresses)
	return addresses
}
