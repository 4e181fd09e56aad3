package integration

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/btcsuite/btcd/btcjson"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/regtest"
	"github.com/etarelay/etarelay/internal/harness/regtest/mock"
)

// listedGuard is one element of getprivaterelayinfo's guards.
type listedGuard struct {
	Address   string `json:"address"`
	Connected bool   `json:"connected"`
}

func (s scene) awaitGuards(node *regtest.Node, what string, done func([]listedGuard) bool) (guards []listedGuard) {
	s.t.Helper()
	err := regtest.Until(s.ctx, what, func() (bool, error) {
		info, err := regtest.Call[struct{ Guards []listedGuard }](s.ctx, node.Admin(), "getprivaterelayinfo")
		guards = info.Guards
		return done(guards), err
	})
	require.NoError(s.t, err, "the guards are %+v", guards)
	return guards
}

func allConnected(guards []listedGuard) bool {
	return len(guards) > 0 && !slices.ContainsFunc(guards, func(g listedGuard) bool { return !g.Connected })
}

// standing is a mock that can be dialled again and again at one address.
type standing struct {
	addr string

	// away makes it hang up on every call.
	away atomic.Bool

	mu    sync.Mutex
	links []*mock.Peer
	dials int
}

func (s scene) stand(host string, cfg mock.Config) *standing {
	s.t.Helper()
	p := &standing{}
	addr, err := s.Listen(host, func(conn net.Conn) {
		if p.away.Load() {
			conn.Close()
			return
		}
		peer, err := mock.Start(s.ctx, conn, s.Params.Net, cfg)
		p.mu.Lock()
		defer p.mu.Unlock()
		p.dials++
		if err == nil {
			p.links = append(p.links, peer)
		}
	})
	if err != nil && host != "127.0.0.1" {
		s.t.Skipf("needs a second loopback address: %v", err)
	}
	s.ok(err)
	p.addr = addr
	return p
}

func (p *standing) seen() (links []*mock.Peer, dials int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.links), p.dials
}

func (p *standing) latest() *mock.Peer {
	links, _ := p.seen()
	return links[len(links)-1]
}

// dial has the node dial those of the peers that it has no link to.
func (s scene) dial(node *regtest.Node, peers ...*standing) {
	s.t.Helper()
	for _, p := range peers {
		linked := func() (bool, error) {
			now, err := node.Peers(s.ctx)
			return slices.ContainsFunc(now, func(info btcjson.GetPeerInfoResult) bool { return info.Addr == p.addr }), err
		}
		up, err := linked()
		s.ok(err)
		if !up {
			_, before := p.seen()
			_, err = regtest.Call[struct{}](s.ctx, node.Admin(), "addnode", p.addr, "onetry")
			s.ok(err)
			s.awaitDials(p, before+1)
			s.ok(regtest.Until(s.ctx, "a link to "+p.addr, linked))
		}
		s.ok(p.latest().Barrier(s.ctx))
	}
}

func (s scene) awaitDials(p *standing, count int) {
	s.t.Helper()
	s.ok(regtest.Until(s.ctx, "a call to "+p.addr, func() (bool, error) {
		_, dials := p.seen()
		return dials >= count, nil
	}))
}

// firstRelay pays, and returns the peer that is given the payment. It then has
// the payment confirmed, so that it is not sent again.
func (s scene) firstRelay(node *regtest.Node, peers []*standing) (first *standing) {
	s.t.Helper()
	tx := s.payment()
	s.submit(node, tx)
	s.ok(regtest.Until(s.ctx, "a first relay", func() (bool, error) {
		for _, p := range peers {
			links, _ := p.seen()
			if slices.ContainsFunc(links, func(l *mock.Peer) bool { return slices.ContainsFunc(l.Received(), names(tx)) }) {
				first = p
			}
		}
		return first != nil, nil
	}))
	s.ok(s.Mine(s.ctx, tx))
	return first
}

// guardScene is one node with outbound links to mocks, one for each host. It has
// paid once, and so has drawn its guards.
func guardScene(t *testing.T, hosts ...string) (s scene, node *regtest.Node, peers []*standing, first *standing) {
	t.Helper()
	s = newScene(t, regtest.Config{Simnet: true, Trickle: standstill, Nodes: withFlags()})
	for _, host := range hosts {
		peers = append(peers, s.stand(host, capable))
		s.dial(s.Nodes[0], peers[len(peers)-1])
	}
	return s, s.Nodes[0], peers, s.firstRelay(s.Nodes[0], peers)
}

func loopbacks(count int) []string { return slices.Repeat([]string{"127.0.0.1"}, count) }

func (s scene) guardFile(node *regtest.Node) string {
	return filepath.Join(node.Home, "data", s.Params.Name, "etarelay", "guards")
}

func TestFirstRelayOutlastsRestarts(t *testing.T) {
	s, node, peers, first := guardScene(t, loopbacks(6)...)
	guards := s.awaitGuards(node, "connected guards", allConnected)
	require.Equal(t, first.addr, guards[0].Address)

	for restart := range 5 {
		if restart%2 == 0 {
			s.ok(node.Stop(s.ctx))
		}
		s.ok(node.Restart(s.ctx))
		// Nobody has told it to: it dials the guard by itself.
		s.awaitGuards(node, "the first guard", func(now []listedGuard) bool { return len(now) > 0 && now[0] == guards[0] })
		slices.Reverse(peers)
		s.dial(node, peers...)
		require.Equal(t, first.addr, s.firstRelay(node, peers).addr, "after restart %d", restart+1)
	}
}

func TestNodeReturnsToItsGuard(t *testing.T) {
	s, node, peers, first := guardScene(t, loopbacks(4)...)
	first.latest().Close()
	s.awaitDials(first, 2)
	s.awaitGuards(node, "the first guard", func(now []listedGuard) bool { return now[0] == listedGuard{first.addr, true} })
	s.ok(first.latest().Barrier(s.ctx))
	require.Equal(t, first.addr, s.firstRelay(node, peers).addr)
}

func TestDamagedGuardFileIsReportedAndReplaced(t *testing.T) {
	s, node, peers, _ := guardScene(t, loopbacks(2)...)
	s.ok(node.Stop(s.ctx))
	path := s.guardFile(node)
	s.ok(os.Truncate(path, 100))

	s.ok(node.Restart(s.ctx))
	require.Contains(t, s.awaitWarning(node, path), "damaged")
	require.Contains(t, node.Log(), path)
	require.FileExists(t, path+".damaged")
	s.dial(node, peers[1])
	require.Equal(t, peers[1].addr, s.firstRelay(node, peers).addr)

	s.ok(node.Stop(s.ctx))
	s.ok(node.Restart(s.ctx))
	require.Equal(t, []listedGuard{{peers[1].addr, true}}, s.awaitGuards(node, "the new guard", allConnected))
	require.NotContains(t, strings.Join(s.info(node).Warnings, "\n"), "damaged")
}

func TestGuardsYieldToConnect(t *testing.T) {
	s, node, guards, _ := guardScene(t, loopbacks(2)...)
	only := s.stand("127.0.0.1", capable)
	s.ok(node.Stop(s.ctx))
	node.Config.Flags = []string{"--connect=" + only.addr}
	s.ok(node.Restart(s.ctx))
	s.ok(node.AwaitRelayInfo(s.ctx, "its one peer", func(info regtest.RelayInfo) bool { return info.CapableOutboundPeers > 0 }))
	require.Equal(t, only.addr, s.firstRelay(node, append(guards, only)).addr)
	s.ok(node.Stop(s.ctx))
	for _, guard := range guards {
		_, dials := guard.seen()
		require.Equal(t, 1, dials)
	}

	// They were not forgotten, and --addpeer does not displace them.
	node.Config.Flags = []string{"--addpeer=" + only.addr}
	s.ok(node.Restart(s.ctx))
	s.awaitGuards(node, "the first guard", func(now []listedGuard) bool { return len(now) > 0 && now[0].Connected })
	s.dial(node, guards...)
	require.NotEqual(t, only.addr, s.firstRelay(node, append(guards, only)).addr)
}

func TestBannedGuardIsNotUsed(t *testing.T) {
	// A ban covers a host, so each guard has its own.
	s, node, peers, banned := guardScene(t, "127.0.0.2", "127.0.0.3")
	other := peers[1-slices.Index(peers, banned)]

	greedy := wire.NewMsgGetData()
	for range wire.MaxInvPerMsg {
		inventory(greedy.AddInvVect, wire.InvTypeTx, chainhash.Hash{})
	}
	link := banned.latest()
	_ = link.Send(greedy, greedy) // The node may hang up before the end.
	s.ok(link.AwaitClosed(s.ctx))
	s.ok(regtest.Until(s.ctx, "the ban", func() (bool, error) { return strings.Contains(node.Log(), "Banned peer"), nil }))

	// The other guard's return shows that the node has had its turn to dial.
	other.latest().Close()
	s.awaitDials(other, 2)
	s.dial(node, other)
	require.Equal(t, other.addr, s.firstRelay(node, peers).addr)
	_, dials := banned.seen()
	require.Equal(t, 1, dials)
}

// fill has inbound peers take all the slots that they can get.
func (s scene) fill(node *regtest.Node, maxPeers int) {
	s.t.Helper()
	peers, err := node.Peers(s.ctx)
	s.ok(err)
	for range maxPeers - len(peers) {
		s.inbound(node, mock.Config{})
	}
}

func TestFullNodeHasRoomForGuardsAndNamedPeers(t *testing.T) {
	const maxPeers = 4
	s, node, guards, _ := guardScene(t, loopbacks(2)...)
	named := s.stand("127.0.0.1", capable)
	requireAll := func() {
		s.ok(regtest.Until(s.ctx, "all outbound links within --maxpeers", func() (bool, error) {
			peers, err := node.Peers(s.ctx)
			outbound := slices.DeleteFunc(slices.Clone(peers), func(p btcjson.GetPeerInfoResult) bool { return p.Inbound })
			return len(outbound) == len(guards)+1 && len(peers) <= maxPeers, err
		}))
	}
	s.ok(node.Stop(s.ctx))
	named.away.Store(true)
	node.Config.Flags = []string{"--addpeer=" + named.addr, fmt.Sprint("--maxpeers=", maxPeers)}
	s.ok(node.Restart(s.ctx))
	s.awaitGuards(node, "connected guards", allConnected)
	s.fill(node, maxPeers)
	named.away.Store(false)
	requireAll()

	guards[0].away.Store(true)
	guards[0].latest().Close()
	s.awaitWarning(node, guards[0].addr+" is lost")
	s.fill(node, maxPeers)
	guards[0].away.Store(false)
	requireAll()
}

func TestProxyDoesNotCallTheGuardsOfDirectLinks(t *testing.T) {
	s, node, peers, first := guardScene(t, loopbacks(2)...)
	var calls atomic.Int32
	proxy, err := s.Listen("127.0.0.1", func(conn net.Conn) {
		calls.Add(1)
		conn.Close()
	})
	s.ok(err)
	s.ok(node.Stop(s.ctx))
	node.Config.Flags = []string{"--proxy=" + proxy}
	s.ok(node.Restart(s.ctx))
	require.Empty(t, s.awaitGuards(node, "the list", func([]listedGuard) bool { return true }))
	s.ok(node.Stop(s.ctx))
	require.Zero(t, calls.Load())

	node.Config.Flags = nil
	s.ok(node.Restart(s.ctx))
	s.awaitGuards(node, "the guards of direct links", allConnected)
	s.dial(node, peers...)
	require.Equal(t, first.addr, s.firstRelay(node, peers).addr)
}
