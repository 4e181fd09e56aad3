package guards

import (
	"slices"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/node/guard"
)

// This file says by which links payments leave.

// peerless is how long a node goes without an outbound peer before it takes a hidden guard as one.
const peerless = time.Minute

// WantsOwnLinks reports whether payments should leave on links of their own.
func (k *Keeper) WantsOwnLinks(v *View) bool {
	capable, outbound := 0, len(v.Outbound)
	for _, l := range v.Outbound {
		if l.Capable {
			capable++
		}
	}
	// The first few to answer after a start may well be spies, who all claim to be capable.
	if k.usesBook(v) {
		outbound = max(outbound, k.cfg.OutboundTarget/2)
	}
	return k.cfg.Policy.Calls(capable, outbound)
}

// UsesNamed reports whether the operator's guards take the place of the stored ones.
func (k *Keeper) UsesNamed(v *View) bool { return len(k.cfg.Named) > 0 && k.WantsOwnLinks(v) }

func (k *Keeper) hidesStored(v *View) bool { return k.usesBook(v) && k.WantsOwnLinks(v) }

// inUse returns the guards to which payments go, and whether they need not be peers.
func (k *Keeper) inUse(v *View) (guards []string, hidden bool) {
	if k.UsesNamed(v) {
		return k.cfg.Named, true
	}
	return k.stored(), k.hidesStored(v)
}

// Route returns the guards to which payments go on links of their own, in order. If there is
// none, they leave on the links of peers.
func (k *Keeper) Route(v *View) []string {
	guards, hidden := k.inUse(v)
	guards = slices.DeleteFunc(slices.Clone(guards), func(address string) bool {
		_, isPeer := v.link(address)
		return !isPeer && (!hidden && !k.usesBook(v) || !k.isUsable(address))
	})
	if len(guards) == 0 {
		return nil
	}
	hasRefused := func(address string) bool {
		_, isPeer := v.link(address)
		return isPeer && time.Since(k.contact(address).refused) < LastDialGap
	}

	// A node that has just found its crowd may have yet to make its guard a peer.
	first, _ := v.link(guards[0])
	if hasRefused(guards[0]) || !k.WantsOwnLinks(v) && (first.Introduced || !k.usesBook(v)) {
		return nil
	}
	return slices.DeleteFunc(guards, hasRefused)
}

// Awaits reports whether a payment had better wait, since the guard for it may be about to come.
func (k *Keeper) Awaits(v *View) bool {
	guards, hidden := k.inUse(v)
	for _, address := range guards {
		link, isPeer := v.link(address)
		switch {
		case isPeer:
			return !link.Introduced && time.Since(k.started) < Grace
		case (hidden || k.usesBook(v)) && k.isUsable(address):
			return false
		case k.cfg.Dials && k.mayStillAnswer(address):
			return true
		}
	}
	return len(v.Outbound) > 0 && k.isSearching(v)
}

// Lost returns the guards that the node would use and cannot, other than by the operator's wish.
func (k *Keeper) Lost(v *View) []string {
	guards, hidden := k.inUse(v)
	return slices.DeleteFunc(k.missing(v, guards, hidden), func(address string) bool {
		return k.mayStillAnswer(address) || k.contact(address).spared || hidden && k.isUsable(address)
	})
}

// Hides reports whether the node should not dial an address as a peer.
func (k *Keeper) Hides(v *View, address string) bool {
	hidden := slices.Contains(k.cfg.Named, address) || k.hidesStored(v) && k.List.Rank(address) > 0
	return hidden && time.Since(k.hadPeers) < peerless
}

// exposed returns the hidden guards that are peers all the same, if the node can spare them.
func (k *Keeper) exposed(v *View) []string {
	peers := v.introduced()
	guards := slices.DeleteFunc(slices.Clone(peers), func(address string) bool { return !k.Hides(v, address) })
	if len(peers)-len(guards) < guard.Wanted {
		return nil
	}
	return guards
}

// Report lists the guards in use, for the operator.
func (k *Keeper) Report(v *View) []etajson.Guard {
	guards, hidden := k.inUse(v)
	list := make([]etajson.Guard, len(guards))
	for i, address := range guards {
		_, isPeer := v.link(address)
		list[i] = etajson.Guard{Address: address, Connected: isPeer, Hidden: hidden && !isPeer}
	}
	return list
}
