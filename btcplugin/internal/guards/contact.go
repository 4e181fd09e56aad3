package guards

import (
	"time"

	"github.com/etarelay/etarelay/internal/node/guard"
)

// This file finds out which guards are up, and brings back those that are not.

// The gap between dials of a missing guard doubles from the first to the last.
const (
	FirstDialGap = time.Second
	LastDialGap  = 2 * time.Minute
)

// contact is what the node knows of one guard, since its start.
type contact struct {
	next time.Time
	gap  time.Duration

	// tried is set once it has answered or a dial has failed, and spared while the
	// operator has ended its link.
	tried, spared bool

	// failing is set from a failed dial until it answers. failingFor counts only time online.
	failing    bool
	failingFor time.Duration

	// refused is when it last refused a second link beside that of a peer.
	refused time.Time
}

func (k *Keeper) contact(address string) *contact {
	if k.contacts[address] == nil {
		k.contacts[address] = &contact{}
	}
	return k.contacts[address]
}

// isUsable reports whether a guard that need not be a peer is up, or only briefly away.
func (k *Keeper) isUsable(address string) bool {
	return k.contact(address).failingFor < k.cfg.Patience
}

func (k *Keeper) runClocks(v *View) {
	passed := time.Since(k.ticked)
	k.ticked = time.Now()
	for _, address := range k.All() {
		c := k.contact(address)
		if link, up := v.link(address); up {
			c.tried, c.spared, c.failing, c.failingFor = true, false, false, 0

			// One that hangs up at once must not be dialled at every tick.
			c.next = time.Now().Add(FirstDialGap)
			if time.Since(link.Since) >= LastDialGap {
				c.gap = 0
			}
		} else if c.failing && v.Online {
			c.failingFor += passed
		}
	}
}

// redial goes after the guards that the node would use. A hidden one is left in peace unless it has failed.
func (k *Keeper) redial(v *View) (work Work) {
	for _, address := range k.missing(v, k.stored(), k.hidesStored(v)) {
		switch {
		case k.hidesStored(v):
			work.Probe = k.probeIfDue(work.Probe, address)
		case k.cfg.Dials && !k.contact(address).spared:
			work.Dial = k.ifDue(work.Dial, address)
		}
	}
	for _, address := range k.missing(v, k.cfg.Named, true) {
		work.Probe = k.probeIfDue(work.Probe, address)
	}
	return work
}

// probeIfDue waits until payments have had time to try all the guards in use, and to move on.
// Guards that answer probes and fail payments would otherwise pass them back and forth for ever.
func (k *Keeper) probeIfDue(due []string, address string) []string {
	if k.contact(address).failingFor < (guard.Wanted+1)*k.cfg.Patience {
		return due
	}
	return k.ifDue(due, address)
}

// missing returns the guards that are not up, until enough have come that are.
func (k *Keeper) missing(v *View, guards []string, hidden bool) (found []string) {
	up := 0
	for _, address := range guards {
		_, isPeer := v.link(address)
		if isPeer || hidden && !k.contact(address).failing {
			up++
		} else if up < guard.Wanted {
			found = append(found, address)
		}
	}
	return found
}

func (k *Keeper) ifDue(due []string, address string) []string {
	c := k.contact(address)
	if time.Now().Before(c.next) {
		return due
	}
	c.gap = min(max(2*c.gap, FirstDialGap), LastDialGap)
	c.next = time.Now().Add(LastDialGap)
	return append(due, address)
}

// Dialled takes the result of a dial that was to make a guard a peer.
func (k *Keeper) Dialled(address string, err error) {
	if !k.IsGuard(address) {
		return
	}
	c := k.contact(address)
	c.next = time.Now().Add(c.gap)
	if err != nil {
		c.tried, c.failing = true, true
	}
}

// Reached takes the result of a link of its own to a guard, for a payment or a probe.
func (k *Keeper) Reached(v *View, address string, err error) {
	if !k.IsGuard(address) {
		return
	}
	c := k.contact(address)
	_, isPeer := v.link(address)
	switch {
	case err == nil:
		*c = contact{tried: true}
	case isPeer:
		c.refused = time.Now()
	default:
		c.tried, c.failing, c.next = true, true, time.Now().Add(c.gap)
	}
}

// Removed notes that the operator has ended a link. If that was to a guard, it is not made
// a peer again until it has connected or the node restarts.
func (k *Keeper) Removed(address string) {
	if k.List.Rank(address) > 0 {
		*k.contact(address) = contact{tried: true, spared: true}
	}
}

// mayStillAnswer reports whether the node has just started and not yet heard from a guard.
func (k *Keeper) mayStillAnswer(address string) bool {
	return time.Since(k.started) < Grace && !k.contact(address).tried
}
