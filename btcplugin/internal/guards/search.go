package guards

import (
	"time"

	"github.com/etarelay/etarelay/internal/node/guard"
)

// This file draws guards from the address book.

const (
	// After so many searches in a row that find nobody, outbound peers are drawn instead,
	// and further searches are rare.
	maxBarren, barrenGap = 4, 10 * time.Minute
)

type search struct {
	running bool
	ended   time.Time
	barren  int
	found   []string
}

// usesBook reports whether guards come from the address book. btcd needs a small one whole.
func (k *Keeper) usesBook(v *View) bool {
	return k.cfg.Policy != guard.Never && k.cfg.Searches && v.Book > k.cfg.OutboundTarget
}

func (k *Keeper) drawFromBook(v *View, now time.Time, elapsed time.Duration) {
	if k.provisional {
		k.List, k.provisional = nil, false
	}
	k.draw.Close(now)
	if v.Online {
		k.List = k.List.Age(elapsed, func(address string) bool { return !k.contact(address).failing })
	}
	candidates := k.search.found
	if len(candidates) == 0 && k.search.barren >= maxBarren && k.lacks() == min(guard.Wanted, guard.Max-len(k.List)) {
		candidates = v.introduced()
	}
	k.List, k.search.found = k.List.Fill(now, k.isUsable, candidates, k.cfg.Rand), nil
}

func (k *Keeper) lacks() int { return k.List.Lacks(k.isUsable) }

// searchDue waits for btcd's own first links, so that it leaves it some nodes.
func (k *Keeper) searchDue(v *View) int {
	s := &k.search
	resting := s.barren >= maxBarren && time.Since(s.ended) < barrenGap
	if !k.usesBook(v) || k.UsesNamed(v) || s.running || resting || len(v.Outbound) == 0 || !v.Online || !v.isSettled() {
		return 0
	}
	s.running = k.lacks() > 0
	return k.lacks()
}

// isSearching reports whether a search may yet bring a guard.
func (k *Keeper) isSearching(v *View) bool {
	return k.usesBook(v) && !k.UsesNamed(v) && k.search.barren < maxBarren && k.lacks() > 0
}

// Found takes the result of a search.
func (k *Keeper) Found(v *View, addresses []string) {
	barren := 0
	if len(addresses) == 0 {
		barren = k.search.barren + 1
	}
	k.search = search{ended: time.Now(), barren: barren, found: addresses}
	k.update(v)
}
