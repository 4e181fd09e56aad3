//go:build long

package integration

import (
	"slices"
	"testing"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/harness/regtest/link"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
	"github.com/etarelay/etarelay/internal/harness/tools"
)

const (
	// firstRelease speaks version 1 of the wire protocol and writes format 1 of the journal.
	firstRelease = "6635f5c"

	// secondRelease speaks version 2, but grows a larger tree whose rim trickles.
	secondRelease = "e0dc37d"

	// thirdRelease has journal format 2, and no link of its own to a guard.
	thirdRelease = "64ade25"
)

func firstReleaseNode(t *testing.T) regtest.NodeConfig { return releasedNode(t, firstRelease) }

func releasedNode(t *testing.T, commit string) regtest.NodeConfig {
	skipIfShort(t)
	program, err := tools.Release(t.Context(), commit)
	require.NoError(t, err)
	return regtest.NodeConfig{Btcd: program}
}

func TestBesideEarlierReleases(t *testing.T) {
	for _, commit := range []string{firstRelease, secondRelease, thirdRelease} {
		t.Run(commit, func(t *testing.T) { relayBeside(t, releasedNode(t, commit), regtest.NodeConfig{}) })
		// A network of this size has a tree of several levels, whose rim announces promptly.
		t.Run(commit+"_with_a_tree", func(t *testing.T) {
			old, flags := releasedNode(t, commit), []string{"--etanodes=100"}
			old.Flags = flags
			relayBeside(t, old, regtest.NodeConfig{Flags: flags})
		})
	}
}

// TestHiddenGuardOfAnEarlierRelease has such a guard pass on a chain, and never shows the source.
func TestHiddenGuardOfAnEarlierRelease(t *testing.T) {
	for _, commit := range []string{firstRelease, secondRelease, thirdRelease} {
		t.Run(commit, func(t *testing.T) { payByNamedGuard(t, "eta-hidden", releasedNode(t, commit)) })
	}
}

// relayBeside links only nodes of different versions, so that every private hop is
// from one version to the other.
func relayBeside(t *testing.T, old, current regtest.NodeConfig) {
	var edges []regtest.Edge
	const nodes = 6
	for id := range nodes {
		edges = append(edges, regtest.Edge{Dialer: id, Listener: (id + 1) % nodes}, regtest.Edge{Dialer: id, Listener: (id + 3) % nodes})
	}
	s := newScene(t, regtest.Config{Record: true, Nodes: slices.Repeat([]regtest.NodeConfig{old, current}, nodes/2)}, edges...)

	var all []*wire.MsgTx
	passedOn := map[bool]int{} // by whether the relay is old
	for _, source := range s.Nodes {
		// A new node may send a child at once only to a peer that knows of that.
		chain := []*wire.MsgTx{s.payment()}
		for len(chain) < 3 {
			chain = append(chain, s.childOf(chain[len(chain)-1]))
		}
		s.submit(source, chain...)
		s.ok(s.AwaitMempools(s.ctx, chain...))
		for _, tx := range chain {
			events := eventsOf(s.Network, tx)
			first := events[0]
			require.True(t, first.From == source.ID && first.Private.Full, "%s began with %s, from %d to %d: %+v",
				source, first.Command, first.From, first.To, s.info(source))
			if slices.ContainsFunc(events, func(e link.Event) bool { return e.From == first.To && e.Private.Full }) {
				passedOn[s.Nodes[first.To].Config.Btcd != ""]++
			}
		}
		all = append(all, chain...)
	}
	require.Positive(t, passedOn[true], "no old node passed on a new one's payment in private")
	require.Positive(t, passedOn[false], "no new node passed on an old one's payment in private")
	for _, node := range s.Nodes {
		counters := s.info(node).Counters
		for _, name := range []string{"abuses", "fallbacks", "handed_over", "own_timeouts"} {
			require.Contains(t, counters, name)
			require.Zero(t, counters[name], "%s at %s", name, node)
		}
	}
	s.ok(s.CheckLinks())
	mineAndDrain(s.ctx, t, s.Network, all)
}

func TestJournalOfEachRelease(t *testing.T) {
	for _, commit := range []string{firstRelease, secondRelease, thirdRelease} {
		t.Run(commit, func(t *testing.T) { upgrade(t, releasedNode(t, commit)) })
	}
}

// upgrade starts this tree on the files of a node that was killed with a payment in each
// state that a record can show.
func upgrade(t *testing.T, old regtest.NodeConfig) {
	s := newScene(t, regtest.Config{Simnet: true, Record: true, Nodes: []regtest.NodeConfig{old, {}}})
	node, peer := s.Nodes[0], s.Nodes[1]
	// An orderly stop writes the blocks to disk, where the kill leaves them.
	s.ok(node.Stop(s.ctx))
	s.ok(node.Start(s.ctx))
	conn := s.connect(regtest.Edge{Dialer: 0, Listener: 1})[0]
	s.ok(s.AwaitHellos(s.ctx))

	public, sent, coin := s.payment(), s.payment(), s.coin()
	s.submit(node, public)
	s.ok(s.AwaitMempools(s.ctx, public))
	conn.Freeze()
	s.submit(node, sent)
	s.awaitState(node, sent, "private", "")
	conn.Cut()
	replaced, bump := s.spend(coin, wallet.Payment{Replaceable: true}), s.spend(coin, wallet.Payment{Fee: 5000})
	childOfPublic, childOfBump, ofLimitedUser := s.childOf(public), s.childOf(bump), s.payment()
	s.submit(node, replaced, bump, childOfBump, childOfPublic)
	_, err := regtest.Call[string](s.ctx, node.Limited(), "sendrawtransaction", wallet.Hex(ofLimitedUser))
	s.ok(err)
	pending := []*wire.MsgTx{public, sent, bump, childOfBump, childOfPublic, ofLimitedUser}

	type record struct {
		Txid, Wtxid   string
		Age, Attempts int
	}
	list := func() []record {
		records, err := regtest.Call[[]record](s.ctx, node.Admin(), "listprivatetransactions")
		s.ok(err)
		return records
	}
	before := list()
	require.Len(t, before, len(pending))

	node.Config.Btcd = ""
	s.ok(node.Restart(s.ctx))
	after := list()
	require.Len(t, after, len(pending))
	for i, tx := range pending {
		require.Equal(t, record{tx.TxID(), tx.WitnessHash().String(), after[i].Age, before[i].Attempts}, after[i])
		require.InDelta(t, before[i].Age, after[i].Age, patience.Seconds())
		require.GreaterOrEqual(t, after[i].Age, before[i].Age)
	}
	for _, warning := range s.info(node).Warnings {
		require.NotContains(t, warning, ".rec")
	}
	_, err = regtest.Call[string](s.ctx, node.Limited(), "getrawtransaction", ofLimitedUser.TxID())
	require.NoError(t, err, "the record says who submitted it")
	_, err = regtest.Call[string](s.ctx, node.Limited(), "getrawtransaction", bump.TxID())
	require.Error(t, err)

	s.connect(conn.Edge)
	s.ok(peer.AwaitMempool(s.ctx, pending...))
	s.requireLeftPrivately(bump)
	_, err = s.Generate(s.ctx, peer)
	s.ok(err)
	s.ok(node.AwaitRelayInfo(s.ctx, "no pending payment", func(info regtest.RelayInfo) bool { return info.OwnPending == 0 }))
}
