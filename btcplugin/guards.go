package btcplugin

import (
	"cmp"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/guards"
	"github.com/etarelay/etarelay/internal/node/guard"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/internal/node/oneshot"
)

// This file does the guard keeper's work on the network, and ranks peers for the engine.

const (
	// A guard has so long to accept a link and shake hands, without a proxy and with one.
	directWait, proxiedWait = 5 * time.Second, 30 * time.Second

	// searchWidth is how many addresses one search tries. Most of an address book is out of date.
	searchWidth = 16
)

func (p *Plugin) guardPolicy() guard.Policy {
	switch {
	case p.node.Connect == nil || p.node.Tor.Proxy != "":
		return guard.Never
	case p.opts.Profile == etajson.Eta:
		return guard.WithoutCrowd
	case p.opts.Profile == etajson.EtaHidden:
		return guard.Always
	}
	return guard.Never
}

func (p *Plugin) openGuards(dir string) (problem error) {
	p.guards, problem = guards.Open(guards.Config{
		Dir: dir, Proxy: p.node.Proxy, Policy: p.guardPolicy(), Named: p.node.Guards.distinct(),
		Dials: p.node.Dial != nil, Searches: p.node.Addresses != nil && !p.node.FixedPeers,
		OutboundTarget: p.node.OutboundTarget, Patience: ladder.Wait(p.node.Trickle), Rand: p.rand,
		Save: func(path string, state guard.State) {
			p.disk.Do(func() {
				if err := guard.Save(path, state); err != nil {
					log.Errorf("Cannot save the guards: %v", err)
				}
			})
		},
	})
	return problem
}

func (p *Plugin) newCourier() *oneshot.Courier {
	wait := directWait
	if p.node.Proxy != "" {
		wait = proxiedWait
	}
	return oneshot.NewCourier(oneshot.CourierConfig{
		Net: p.node.Net, Trickle: p.node.Trickle, Dial: p.node.Connect, Wait: wait, Reached: p.reached,
		Tokens: p.guardPolicy().SendsTokens(), Patience: ladder.Wait(p.node.Trickle),
	})
}

func (p *Plugin) reached(address string, err error) {
	if err != nil {
		log.Debugf("No link to guard %s: %v", address, err)
	}
	p.locked(func() { p.guards.Reached(p.guardView(), address, err) })
}

func (p *Plugin) guardView() *guards.View {
	v := &guards.View{Book: p.network.known, Online: p.isHeard() && len(p.peers) > 0, Tip: p.chain.tipTime()}
	for _, peer := range p.peers {
		if peer.info.Outbound && peer.link.Address != "" {
			v.Outbound = append(v.Outbound, guards.Link{
				Address: peer.link.Address, Since: peer.since, Introduced: peer.introduced, Capable: peer.info.Capable,
			})
		}
	}
	slices.SortFunc(v.Outbound, func(a, b guards.Link) int {
		return cmp.Or(strings.Compare(a.Address, b.Address), a.Since.Compare(b.Since))
	})
	return v
}

// describe sets a peer's rank and key, and reports whether its rank has changed.
func (peer *Peer) describe() bool {
	name, was, keeper := peer.link.Address, peer.info.Guard, peer.plugin.guards
	if name == "" || keeper == nil {
		return false
	}
	// An inbound peer's port changes with each link. On loopback, where callers over
	// Tor arrive too, the host would name them all.
	if peer.info.Outbound {
		peer.info.Guard = keeper.List.Rank(name)
	} else if !net.ParseIP(hostOf(name)).IsLoopback() {
		name = hostOf(name)
	}
	if peer.info.Key == 0 {
		peer.info.Key = keeper.Key(name)
	}
	return peer.info.Guard != was
}

func hostOf(address string) string {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return address
	}
	return host
}

// rerank tells the engine of each peer whose place among the guards has changed.
func (p *Plugin) rerank() {
	for _, id := range slices.Sorted(maps.Keys(p.peers)) {
		if peer := p.peers[id]; peer.describe() && peer.introduced {
			peer.introduce()
		}
	}
}

// updateGuards brings the list up to date for a payment that is about to leave.
func (p *Plugin) updateGuards() {
	p.guards.Paying(p.guardView())
	p.rerank()
}

// tickGuards starts goroutines that do not join the plugin's work, since a dial can take long.
func (p *Plugin) tickGuards() {
	work := p.guards.Tick(p.guardView())
	p.rerank()
	for _, address := range work.Dial {
		go func() {
			err := p.node.Dial(address)
			p.locked(func() { p.guards.Dialled(address, err) })
		}()
	}
	for _, address := range work.Probe {
		go func() { p.reached(address, p.courier.Probe(address)) }()
	}
	for _, peer := range p.peers {
		if peer.link.Outbound && peer.link.Disconnect != nil && slices.Contains(work.Drop, peer.link.Address) {
			go peer.link.Disconnect()
		}
	}
	if work.Search > 0 {
		go p.searchGuards(work.Search)
	}
}

// searchGuards takes live nodes in the order in which it drew them, not in that of their
// answers: a spy can answer fast.
func (p *Plugin) searchGuards(wanted int) {
	candidates := p.strangers()
	candidates = candidates[:min(len(candidates), searchWidth)]
	results := make([]chan error, len(candidates))
	for i, address := range candidates {
		results[i] = make(chan error, 1)
		go func() { results[i] <- p.courier.Probe(address) }()
	}
	var found []string
	for i := 0; i < len(candidates) && len(found) < wanted; i++ {
		if <-results[i] == nil {
			found = append(found, candidates[i])
		}
	}
	p.locked(func() {
		p.guards.Found(p.guardView(), p.withoutNeighbours(found))
		p.rerank()
	})
}

// strangers draws nodes from the address book that are neither peers nor guards, in random order.
func (p *Plugin) strangers() (found []string) {
	addresses := p.node.Addresses()
	p.locked(func() {
		found = p.withoutNeighbours(addresses)
		p.rand.Shuffle(len(found), func(i, j int) { found[i], found[j] = found[j], found[i] })
	})
	return found
}

func (p *Plugin) withoutNeighbours(addresses []string) []string {
	hosts := map[string]bool{}
	for _, peer := range p.peers {
		hosts[hostOf(peer.link.Address)] = true
	}
	for _, address := range p.guards.All() {
		hosts[hostOf(address)] = true
	}
	return slices.DeleteFunc(slices.Clone(addresses), func(address string) bool { return hosts[hostOf(address)] })
}

// Hides reports whether an address is that of a hidden guard, which the node should not dial as a peer.
func (p *Plugin) Hides(address string) (hidden bool) {
	p.locked(func() { hidden = p.guards != nil && p.guards.Hides(p.guardView(), address) })
	return hidden
}

// Removed tells the plugin that the operator has ended a link. If that was to a
// guard, it is not dialled again until it has connected or the node restarts.
func (p *Plugin) Removed(address string) {
	p.locked(func() {
		if p.guards != nil {
			p.guards.Removed(address)
		}
	})
}
