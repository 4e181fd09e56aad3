package journal

import "time"

// This file reads formats 1 and 2, which have flags and a count in place of a history.

const (
	flagPublic = 1 << iota
	flagLimited
	flagExposed
	promiseShift = iota
)

// oldProgress begins a note of format 2. A telling and a checksum follow.
type oldProgress struct {
	Flags    uint16
	Attempts uint32
}

// migrate makes a history that reports what the old record did. One attempt stands for all.
func (r *Record) migrate(h header, notes []byte) {
	progress := r.readOldNotes(oldProgress{h.Flags, h.Attempts}, notes)
	r.Limited, r.Promise = progress.Flags&flagLimited != 0, Promise(progress.Flags>>promiseShift&3)
	if progress.Flags&flagPublic != 0 {
		r.Returned = r.Submitted
	}
	exposed := progress.Flags&flagExposed != 0
	if progress.Attempts == 0 && !exposed {
		return
	}

	// Those formats counted an attempt before it left, and Tor's whether or not it did.
	a := &Attempt{Step: Stem, Result: Lost, FeeRate: r.FeeRate(), Began: r.Submitted}
	if len(r.Told) > 0 && r.Promise != OnlyTor {
		a.Result, a.Heard = Sent, time.Unix(r.Told[0].Time, 0)
	}
	if exposed {
		a.Step = Flood
	}
	r.Attempts, r.Omitted = []*Attempt{a}, max(progress.Attempts, 1)-1
}

// readOldNotes stops at the first that is not whole.
func (r *Record) readOldNotes(progress oldProgress, data []byte) oldProgress {
	for {
		rest := data
		next, hasProgress := take[oldProgress](&rest)
		telling, hasTelling := takeTelling(&rest)
		size := len(data) - len(rest) + checksumSize
		if !hasProgress || !hasTelling || size > len(data) || !isWhole(data[:size]) {
			return progress
		}
		if telling.How != "" {
			r.Told = append(r.Told, telling)
		}
		progress, data = next, data[size:]
	}
}
