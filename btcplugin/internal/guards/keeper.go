// Package guards keeps a node's guards: it draws them, stores them, finds out which are up,
// and says by which links payments leave. It has no lock, socket or goroutine. The host shows
// it a [View], carries out the [Work] that it returns, and reports how that went.
//
// Guards are of one list, whatever the links to them. A node that has a crowd keeps them as
// peers. Any other calls them only to pay, so that they are not seen to be its neighbours.
package guards

import (
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/etarelay/etarelay/internal/node/guard"
)

const (
	// Grace is how long after a start the guards have to answer, before they count as lost.
	Grace = 10 * time.Second

	// Settle is the pause in new outbound links after which the node has the peers that it will get soon.
	Settle = time.Second

	// saveGap is how often the time for which guards are missed is saved.
	saveGap = time.Hour
)

// Config is what a keeper needs.
type Config struct {
	// Dir and Proxy decide the guard file.
	Dir, Proxy string

	// Save writes that file, and must not block.
	Save func(path string, state guard.State)

	Policy guard.Policy

	// Named are the operator's guards, for links of their own.
	Named []string

	// Dials is set if the host can make a guard its peer, and Searches if it can draw from the address book.
	Dials, Searches bool

	OutboundTarget int

	// Patience is how long a guard is tried before payments go to the next.
	Patience time.Duration

	Rand *rand.Rand
}

// Link is an outbound peer.
type Link struct {
	Address string
	Since   time.Time

	// Introduced is set once it is known whether the peer is capable.
	Introduced, Capable bool
}

// View is the node at one moment.
type View struct {
	// Outbound are in the order of their addresses.
	Outbound []Link

	// Book is the size of the address book.
	Book int

	// Online is set if some peer hears the node.
	Online bool

	// Tip is the time by the chain's last blocks, or zero.
	Tip time.Time
}

func (v *View) link(address string) (Link, bool) {
	i := slices.IndexFunc(v.Outbound, func(l Link) bool { return l.Address == address })
	if i < 0 {
		return Link{}, false
	}
	return v.Outbound[i], true
}

// introduced returns the addresses of the peers that are known to be capable or not.
func (v *View) introduced() (addresses []string) {
	for _, l := range v.Outbound {
		if l.Introduced {
			addresses = append(addresses, l.Address)
		}
	}
	return slices.Compact(addresses)
}

// Work is what the host is to do.
type Work struct {
	// Dial are guards to make peers, and Probe guards to shake hands with. Each has a
	// [Keeper.Dialled] or a [Keeper.Reached] for its answer.
	Dial, Probe []string

	// Drop are peers that must not be, since they are hidden guards.
	Drop []string

	// Search asks for so many live nodes that are not peers, through [Keeper.Found].
	Search int
}

// Keeper is not safe for concurrent use.
type Keeper struct {
	guard.State
	cfg  Config
	path string
	draw *guard.Draw[string]

	contacts map[string]*contact
	search   search

	// provisional is set while no guard is from an earlier run or the address book, and no payment has left.
	provisional bool

	// hadPeers is when the node last had an outbound peer, or else its start.
	started, hadPeers, updated, ticked, saved time.Time
}

// Open returns a keeper, which works whatever the problem with its file.
func Open(cfg Config) (k *Keeper, problem error) {
	path, unclear := guard.Locate(cfg.Dir, cfg.Proxy)
	state, problem := guard.Load(path)
	if errors.Is(problem, guard.ErrLeftAlone) {
		cfg.Save = func(string, guard.State) {}
	}
	now := time.Now()
	k = &Keeper{
		State: state, cfg: cfg, path: path, draw: guard.NewDraw(state.List), contacts: map[string]*contact{},
		provisional: len(state.List) == 0, started: now, hadPeers: now, updated: now, ticked: now, saved: now,
	}
	for _, g := range k.List {
		if g.Absence > 0 {
			*k.contact(g.Peer) = contact{failing: true, failingFor: g.Absence}
		}
	}
	return k, errors.Join(unclear, problem)
}

// Close saves the absences that are running.
func (k *Keeper) Close() {
	if slices.ContainsFunc(k.List, func(g guard.Guard[string]) bool { return g.Absence > 0 }) {
		k.save()
	}
}

func (k *Keeper) save() {
	k.saved = time.Now()
	k.cfg.Save(k.path, k.State)
}

// Tick brings all up to date. The host calls it at least once a second.
func (k *Keeper) Tick(v *View) Work {
	if len(v.Outbound) > 0 {
		k.hadPeers = time.Now()
	}
	k.runClocks(v)
	if k.usesBook(v) || !slices.ContainsFunc(k.stored(), k.mayStillAnswer) {
		k.update(v)
	}
	if len(k.List) >= guard.Wanted && v.isSettled() {
		k.expectNoMorePeers(v)
	}
	work := k.redial(v)
	work.Drop, work.Search = k.exposed(v), k.searchDue(v)
	return work
}

// Paying brings the list up to date for a payment that is about to leave.
func (k *Keeper) Paying(v *View) {
	k.update(v)
	k.expectNoMorePeers(v)
	k.provisional = k.provisional && len(k.List) == 0
}

func (v *View) isSettled() bool {
	return !slices.ContainsFunc(v.Outbound, func(l Link) bool { return time.Since(l.Since) < Settle })
}

// expectNoMorePeers closes the draw of a node whose address book is empty. It has
// only the peers that its operator names, and one that is named later is not late.
func (k *Keeper) expectNoMorePeers(v *View) {
	if v.Book == 0 {
		k.draw.Close(time.Now())
	}
}

// update lets the list follow time and the links.
func (k *Keeper) update(v *View) {
	now, old := time.Now(), k.List
	elapsed := now.Sub(k.updated)
	k.updated = now
	if len(v.Outbound) == 0 {
		return // the node itself is cut off, which says nothing of its guards
	}

	// A term is over only by both the clock and the chain, and begins by the later of them.
	earliest, latest := now, now
	if v.Tip.After(now) {
		latest = v.Tip
	} else if !v.Tip.IsZero() {
		earliest = v.Tip
	}
	k.List = k.List.Expire(earliest)
	if k.usesBook(v) {
		k.drawFromBook(v, latest, elapsed)
	} else {
		k.List = k.draw.Update(k.List, now, elapsed, v.introduced(), k.cfg.Rand)
	}

	changed := !slices.EqualFunc(old, k.List, guard.Guard[string].Same)
	if changed || now.Sub(k.saved) >= saveGap {
		k.save()
	}
	for _, g := range old {
		if !k.IsGuard(g.Peer) {
			delete(k.contacts, g.Peer)
		}
	}
}

func (k *Keeper) stored() []string {
	addresses := make([]string, len(k.List))
	for i, g := range k.List {
		addresses[i] = g.Peer
	}
	return addresses
}

// All returns the stored guards and the named ones.
func (k *Keeper) All() []string { return append(k.stored(), k.cfg.Named...) }

// IsGuard reports whether an address is among them.
func (k *Keeper) IsGuard(address string) bool {
	return k.List.Rank(address) > 0 || slices.Contains(k.cfg.Named, address)
}
