package btcplugin

import (
	"errors"

	"github.com/etarelay/etarelay/btcplugin/internal/journal"
)

// store writes the journal in order, and never the same record twice.
type store struct {
	journal *journal.Journal
	disk    *serial
	written map[uint64]written
}

// written is a record as it will be on disk once done, if set, is closed.
type written struct {
	record journal.Record
	done   <-chan struct{}
}

// change is one operation on the journal.
type change struct {
	// done is closed once err is set.
	done chan struct{}
	err  error
}

func (c *change) wait() error {
	<-c.done
	return c.err
}

func newStore(j *journal.Journal, disk *serial, records []journal.Record) store {
	s := store{journal: j, disk: disk, written: map[uint64]written{}}
	for _, r := range records {
		s.written[r.Seq] = written{record: r}
	}
	return s
}

func (s *store) enqueue(apply func() error) *change {
	c := &change{done: make(chan struct{})}
	s.disk.do(func() {
		if c.err = apply(); c.err != nil {
			log.Errorf("Cannot update the journal: %v", c.err)
		}
		close(c.done)
	})
	return c
}

// create stores a new record. After a failure none is left, or a restart would
// send a payment that its wallet was told had failed.
func (s *store) create(r journal.Record) *change {
	return s.enqueue(func() error {
		if err := s.journal.Save(r); err != nil {
			return errors.Join(err, s.journal.Delete(r.Seq))
		}
		return nil
	})
}

// created notes a record that create has stored.
func (s *store) created(r journal.Record) { s.written[r.Seq] = written{record: r} }

// save records progress. A failure leaves the earlier record, so the payment is
// safe and the relay goes on.
func (s *store) save(r journal.Record) {
	last := s.written[r.Seq].record
	if last == r {
		return
	}
	// To forget that a payment was public costs only a repeat.
	write := s.journal.Save
	if last.Public = r.Public; last == r {
		write = s.journal.Amend
	}
	s.written[r.Seq] = written{r, s.enqueue(func() error { return write(r) }).done}
}

// saved returns a channel that is closed once a record is on disk, or nil if it is.
func (s *store) saved(r journal.Record) <-chan struct{} { return s.written[r.Seq].done }

func (s *store) erase(r journal.Record) *change {
	delete(s.written, r.Seq)
	return s.enqueue(func() error { return s.journal.Delete(r.Seq) })
}

// flush makes all earlier changes survive a power cut.
func (s *store) flush() *change { return s.enqueue(s.journal.Sync) }
