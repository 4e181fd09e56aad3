package btcplugin

import (
	"errors"

	"github.com/etarelay/etarelay/btcplugin/internal/journal"
)

// change is one operation on the journal. Changes run in order and outside the
// lock: only a source writes, so a peer that could time a flush would find it.
type change struct {
	// done is closed once err is set.
	done chan struct{}
	err  error
}

func (c *change) wait() error {
	<-c.done
	return c.err
}

// enqueue runs apply after all earlier changes.
func (p *Plugin) enqueue(apply func() error) *change {
	c, earlier := &change{done: make(chan struct{})}, p.lastChange
	p.lastChange = c
	p.work.Go(func() {
		if earlier != nil {
			<-earlier.done
		}
		if c.err = apply(); c.err != nil {
			log.Errorf("Cannot update the journal: %v", c.err)
		}
		close(c.done)
	})
	return c
}

// create stores a new record. After a failure none is left, or a restart would
// send a payment that its wallet was told had failed.
func (p *Plugin) create(r journal.Record) *change {
	return p.enqueue(func() error {
		if err := p.journal.Save(r); err != nil {
			return errors.Join(err, p.journal.Delete(r.Seq))
		}
		return nil
	})
}

// save records progress. A failure leaves the earlier record, so the payment is
// safe and the relay goes on.
func (p *Plugin) save(o *ownTx) *change {
	o.recordedAttempts = o.Attempts
	r := o.Record
	r.Public = r.Public && !o.unheard
	return p.enqueue(func() error { return p.journal.Save(r) })
}

func (p *Plugin) erase(o *ownTx) *change {
	return p.enqueue(func() error { return p.journal.Delete(o.Seq) })
}
