package oneshot

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"
)

func TestVersionSaysNothingOfTheNode(t *testing.T) {
	withRig(t, targetsOf(recipients, "node", willing), func(t *testing.T, r *rig) {
		r.Send(chainOf(1, 0))
		pass(time.Second)
		nonces := map[string]bool{}
		for _, v := range r.visits {
			nonce := v.version[72:80]
			nonces[string(nonce)] = true
			require.Equal(t, slices.Concat(
				[]byte{0x80, 0x11, 1, 0},       // protocol 70016
				[]byte{8, 0, 0, 0, 0, 0, 0, 0}, // NODE_WITNESS
				make([]byte, 8+26+26),          // time and both addresses
				nonce,
				[]byte("\x0e/pynode:0.0.1/"),
				make([]byte, 4+1), // height and relay
			), v.version)
		}
		require.Len(t, nonces, recipients)
	})
}

func TestOneTarget(t *testing.T) {
	const (
		greeted = "version verack"
		offered = greeted + " inv"
		served  = offered + " tx ping"
	)
	asking := func(items func(offered *wire.InvVect) []*wire.InvVect) script {
		return func(v *visit) {
			v.greet(coreAgent)
			v.fetch(items(v.offered()[0])...)
			v.finish()
		}
	}
	as := func(kind wire.InvType) script {
		return asking(func(o *wire.InvVect) []*wire.InvVect { return []*wire.InvVect{{Type: kind, Hash: o.Hash}} })
	}
	header := func(command string, size uint32) []byte {
		h := binary.LittleEndian.AppendUint32(nil, uint32(testNet))
		h = append(append(h, command...), make([]byte, wire.CommandSize-len(command))...)
		return append(binary.LittleEndian.AppendUint32(h, size), 0, 0, 0, 0)
	}
	sending := func(data []byte) script {
		return func(v *visit) {
			<-v.inbox
			v.sayRaw(data)
			v.stall()
		}
	}
	for name, c := range map[string]struct {
		target  script
		hears   string
		problem error
	}{
		"fetches without witness": {as(wire.InvTypeTx), served, nil},
		"fetches with witness":    {as(wire.InvTypeWitnessTx), served, nil},
		"has it already":          {knowing, offered, nil},
		"probes the node": {func(v *visit) {
			v.greet(coreAgent)
			v.say(wire.NewMsgPing(1), wire.NewMsgGetAddr(), wire.NewMsgMemPool(), wire.NewMsgGetHeaders(), wire.NewMsgVerAck())
			v.sayRaw(header("etahello", 0))
			v.fetch(v.offered()...)
			v.finish()
		}, served, nil},
		"is a btcd that misses two invs": {func(v *visit) {
			v.greet(btcdAgent)
			v.offered()
			v.offered()
			v.fetch(v.offered()...)
			v.finish()
		}, offered + " inv inv tx ping", nil},

		"hangs up at once":       {func(v *visit) { <-v.inbox }, "version", errHungUp},
		"hangs up after the inv": {func(v *visit) { v.greet(coreAgent); v.offered() }, offered, errHungUp},
		"stalls at once":         {(*visit).stall, "version", errSilent},
		"stalls in a message":    {sending(header("version", 100)), "version", errSilent},
		"withholds its verack":   {func(v *visit) { v.say(&wire.MsgVersion{}); v.stall() }, greeted, errSilent},
		"withholds the pong": {func(v *visit) {
			v.greet(coreAgent)
			v.fetch(v.offered()...)
			v.say(wire.NewMsgPong(1))
			v.stall()
		}, served, errSilent},
		"relays nothing": {func(v *visit) { v.say(&wire.MsgVersion{DisableRelayTx: true}); v.stall() }, "version", errNoRelay},

		"asks for a block": {as(wire.InvTypeBlock), offered, errStrayFetch},
		"asks for nothing": {asking(func(*wire.InvVect) []*wire.InvVect { return nil }), offered, errStrayFetch},
		"asks for another too": {asking(func(o *wire.InvVect) []*wire.InvVect {
			return []*wire.InvVect{o, {Type: wire.InvTypeTx}}
		}), offered, errStrayFetch},
		"asks many times": {asking(func(o *wire.InvVect) []*wire.InvVect {
			return slices.Repeat([]*wire.InvVect{o}, 100)
		}), offered, errStrayFetch},

		"is a web server":          {sending([]byte("HTTP/1.1 400 Bad Request\r\n\r\n")), "version", errMalformed},
		"sends a wrong checksum":   {sending(header("verack", 0)), "version", errMalformed},
		"announces a huge message": {sending(header("block", 1<<32-1)), "version", errTalkative},
		"never stops talking":      {sending(bytes.Repeat(header("alert", 0), maxReceived)), "version", errTalkative},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, targetsOf(1, "node", c.target), func(t *testing.T, r *rig) {
				txs := chainOf(1, 0)
				r.Send(txs)
				pass(answerWait + time.Second)
				require.Zero(t, r.openLinks())
				require.Len(t, r.visits, 1)
				commands, wtxids := r.visits[0].heard()
				require.Equal(t, c.hears, strings.Join(commands, " "))
				for _, wtxid := range wtxids {
					require.Equal(t, txs[0].WitnessHash(), wtxid)
				}
				require.ErrorIs(t, r.Problem(), c.problem)
			})
		})
	}
}

func TestChains(t *testing.T) {
	for name, c := range map[string]struct {
		agent string
		asks  [][]int // each after 4 s
		gets  []int
		takes time.Duration
	}{
		"btcd lacks all":            {btcdAgent, [][]int{{0, 1, 2}}, []int{0, 1, 2}, 5 * time.Second},
		"btcd has the first":        {btcdAgent, [][]int{{1, 2}}, []int{1, 2}, 5 * time.Second},
		"a request out of order":    {coreAgent, [][]int{{2, 0, 1}}, []int{0, 1, 2}, 15 * time.Second},
		"Core walks up the parents": {coreAgent, [][]int{{2}, {1}, {0}}, []int{2, 1, 0}, 23 * time.Second},
		"Core wants a parent again": {coreAgent, [][]int{{1, 2}, {1}}, []int{1, 2, 1}, 19 * time.Second},
		"a third time is too often": {coreAgent, [][]int{{0}, {0}, {0}}, []int{0, 0}, 13 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			target := func(v *visit) {
				v.greet(c.agent)
				offered := v.offered()
				for _, ask := range c.asks {
					time.Sleep(4 * time.Second)
					var items []*wire.InvVect
					for _, i := range ask {
						items = append(items, offered[i])
					}
					v.fetch(items...)
				}
				v.finish()
			}
			withRig(t, targetsOf(1, "node", target), func(t *testing.T, r *rig) {
				txs := chainOf(3, 0)
				r.Send(txs)
				pass(c.takes)
				var want []chainhash.Hash
				for _, i := range c.gets {
					want = append(want, txs[i].WitnessHash())
				}
				_, got := r.visits[0].heard()
				require.Equal(t, want, got)
				require.Zero(t, r.openLinks())
			})
		})
	}
}

func TestSlowRequestsDoNotKeepALinkOpen(t *testing.T) {
	drip := func(v *visit) {
		v.greet(coreAgent)
		for _, item := range v.offered() {
			v.fetch(item)
			time.Sleep(answerWait - time.Second)
		}
	}
	withRig(t, targetsOf(1, "node", drip), func(t *testing.T, r *rig) {
		r.Send(chainOf(12, 0))
		pass(exchangeLimit - time.Second)
		require.Equal(t, 1, r.openLinks())
		pass(2 * time.Second)
		require.Zero(t, r.openLinks())
	})
}
