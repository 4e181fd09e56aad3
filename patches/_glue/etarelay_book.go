package main

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/btcsuite/btcd/addrmgr"
	"github.com/btcsuite/btcd/wire/v2"
)

// maxDraws is how many addresses one round over Tor, or one search for guards, chooses among.
const maxDraws = 64

// drawAddresses returns candidates for one-shot links. It marks no address as tried or
// good, since peers could read that back with getaddr.
func (s *server) drawAddresses() []string {
	// One address for each network group, so that one operator's range counts once.
	witness, unknown := map[string]string{}, map[string]string{}
	for _, address := range s.sampleBook() {
		if !s.suitsOneShot(address) {
			continue
		}
		s.privateRelay.transports.note(addrmgr.NetAddressKey(address), address.HasService(wire.SFNodeP2PV2))
		switch {
		case address.HasService(wire.SFNodeWitness):
			witness[addrmgr.GroupKey(address)] = addrmgr.NetAddressKey(address)
		case address.Services == 0:
			// DNS seeds tell no services, and a new node knows nothing else.
			unknown[addrmgr.GroupKey(address)] = addrmgr.NetAddressKey(address)
		}
	}
	if len(witness) == 0 {
		return slices.Collect(maps.Values(unknown))
	}
	return slices.Collect(maps.Values(witness))
}

// sampleBook draws evenly from the whole address book. GetAddress draws half from the tried
// addresses, which in btcd are the node's own outbound peers, past and present.
func (s *server) sampleBook() (sample []*wire.NetAddressV2) {
	for tries := 0; tries < maxDraws && len(sample) < maxDraws; tries++ {
		share := s.addrManager.AddressCache()
		if len(share) > 0 {
			sample = append(sample, share...)
		} else if known := s.addrManager.GetAddress(); known != nil {
			sample = append(sample, known.NetAddress()) // a book of under five has no share
		}
	}
	return sample[:min(len(sample), maxDraws)]
}

// transports remembers which of the latest candidates advertise BIP324, because the
// address book cannot be asked for one address.
type transports struct {
	mu         sync.Mutex
	new, older map[string]bool
}

func (t *transports) note(address string, v2 bool) {
	// Each generation has room for the draws of all rounds that can be queued.
	const generation = 512 * maxDraws
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.new) == generation {
		t.new, t.older = map[string]bool{}, t.new
	}
	if v2 {
		t.new[address] = true
	}
}

func (t *transports) has(address string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.new[address] || t.older[address]
}

func (s *server) suitsOneShot(address *wire.NetAddressV2) bool {
	// Tor no longer serves the short onions.
	if strings.HasSuffix(address.Addr.String(), ".onion") && (cfg.NoOnion || !address.IsTorV3()) {
		return false
	}
	// A node that gave itself the transaction would be the first to announce it.
	own := s.addrManager.GetBestLocalAddress(address)
	return own.Addr.String() != address.Addr.String()
}
