package main

import (
	"errors"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/btcsuite/btcd/connmgr"
)

// dialler knows which guards the plugin may dial. Those links bypass the connection
// manager, which would answer each failure with one more link to some other node.
type dialler struct {
	mu sync.Mutex

	// permanent holds the addresses that btcd redials itself.
	permanent map[string]bool

	// banned mirrors btcd's list, which only the peer handler may read.
	banned map[string]time.Time
}

// dialledAsGuard reports whether the connection manager knows nothing of a link.
func (sp *serverPeer) dialledAsGuard() bool { return sp.connReq != nil && sp.connReq.ID() == 0 }

func (s *server) dialGuard(address string) error {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return err
	}
	d := &s.privateRelay.dialler
	d.mu.Lock()
	permanent, banned := d.permanent[address], time.Now().Before(d.banned[host])
	d.mu.Unlock()
	switch {
	case banned:
		return errors.New("it is banned")
	case permanent || isNamedPeer(address):
		return nil
	case len(cfg.ConnectPeers) > 0:
		return errors.New("--connect does not name it")
	}

	addr, err := addrStringToNetAddr(address)
	if err != nil {
		return err
	}
	conn, err := btcdDial(addr)
	if err == nil {
		s.outboundPeerConnected(&connmgr.ConnReq{Addr: addr}, conn)
	}
	return err
}

// isNamedPeer reports whether --connect or --addpeer leads to an address, which btcd then dials itself.
func isNamedPeer(address string) bool {
	return slices.ContainsFunc(slices.Concat(cfg.ConnectPeers, cfg.AddPeers), func(name string) bool {
		resolved, err := addrStringToNetAddr(name)
		return name == address || err == nil && resolved.String() == address
	})
}

// connectTo goes through the proxy, if btcd has one.
func connectTo(address string) (net.Conn, error) {
	addr, err := addrStringToNetAddr(address)
	if err != nil {
		return nil, err
	}
	return btcdDial(addr)
}

// admit makes room for an outbound link. It closes a guard's if btcd has one of its
// own to the same address.
func (d *dialler) admit(state *peerState, sp *serverPeer) {
	if sp.Inbound() {
		return
	}
	if sp.persistent {
		d.mu.Lock()
		d.permanent[sp.Addr()] = true
		d.mu.Unlock()
	}
	state.forAllOutboundPeers(func(other *serverPeer) {
		switch {
		case other == sp || other.Addr() != sp.Addr() || !other.Connected():
		case sp.dialledAsGuard():
			sp.Disconnect()
		case other.dialledAsGuard():
			other.Disconnect()
		}
	})
	state.shedInbound()
}

// fullFor reports whether --maxpeers refuses a new link. It never refuses a guard, and guards
// take no slot from other outbound peers: shedInbound drops an inbound one instead.
func (state *peerState) fullFor(sp *serverPeer) bool {
	if sp.Inbound() {
		return !sp.private.wallet && state.countPeers() >= cfg.MaxPeers
	}
	return !sp.dialledAsGuard() && state.countBesideGuards() >= cfg.MaxPeers
}

func (state *peerState) countBesideGuards() int {
	count := state.countPeers()
	for _, sp := range state.outboundPeers {
		if sp.dialledAsGuard() {
			count--
		}
	}
	return count
}

// shedInbound drops the newest inbound peer if the node has a link too many.
func (state *peerState) shedInbound() {
	var newest *serverPeer
	count := 0
	state.forAllPeers(func(sp *serverPeer) {
		if !sp.Connected() || sp.private.wallet {
			return
		}
		count++
		if sp.Inbound() && (newest == nil || sp.ID() > newest.ID()) {
			newest = sp
		}
	})
	if count > cfg.MaxPeers && newest != nil {
		srvrLog.Infof("Disconnecting peer %s to keep a slot for a guard", newest)
		newest.Disconnect()
	}
}

func (r *privateRelay) noteBans(banned map[string]time.Time) {
	if !r.isOn() {
		return
	}
	r.dialler.mu.Lock()
	defer r.dialler.mu.Unlock()
	r.dialler.banned = maps.Clone(banned)
}

func (d *dialler) forget(address string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.permanent, address)
}

// sparingGuards runs a command with which the operator may end links, and keeps the
// plugin from making those again.
func (s *rpcServer) sparingGuards(command func()) {
	before := s.cfg.ConnMgr.ConnectedPeers()
	command()
	for _, each := range before {
		if p := each.ToPeer(); !p.Inbound() && !p.Connected() {
			s.cfg.PrivateRelay.Removed(p.Addr())
			s.cfg.PrivateRelay.dialler.forget(p.Addr())
		}
	}
}
