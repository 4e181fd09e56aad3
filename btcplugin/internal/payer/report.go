package payer

import (
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/journal"
	"github.com/etarelay/etarelay/btcplugin/internal/own"
)

// This file answers the operator. Report and List look at each payment once.

// Report sums up the pending payments, and what stands in their way.
type Report struct {
	Submitted uint64
	Pending   int

	// Apart and ApartBytes measure those that are neither public nor with the host.
	Apart, ApartBytes int

	// Exposed counts those that the node has flooded, Delayed the others by their
	// reasons, and Bound those whose promises are stricter than the flags.
	Exposed int
	Delayed map[own.Wait]int
	Bound   map[journal.Promise]int

	// Disk and Tor are why those now fail, and Skipped the files that could not be read.
	Disk, Tor error
	Skipped   []error
}

// Report returns the state of things.
func (y *Payer) Report() Report {
	defer y.enter()()
	r := Report{
		Submitted: y.submitted, Pending: y.machine.Len(), Skipped: y.skipped,
		Delayed: map[own.Wait]int{}, Bound: map[journal.Promise]int{},
	}
	if failure := y.store.failure.Load(); failure != nil {
		r.Disk = *failure
	}
	r.Tor = y.torProblem()
	for _, p := range y.machine.Pending() {
		state, _ := p.Status()
		if state != etajson.Public && !p.Stage().Relayed() {
			r.Apart, r.ApartBytes = r.Apart+1, r.ApartBytes+p.Size()
		}
		if p.Exposed {
			r.Exposed++
		}
		if p.Promise > max(y.cfg.Promise, own.Deliver) {
			r.Bound[p.Promise]++
		}
		if r.Tor != nil && needsTor(p) {
			r.Delayed[own.Wait(r.Tor.Error())]++
		} else if wait := p.Delay(); wait != "" {
			r.Delayed[wait]++
		}
	}
	return r
}

// needsTor reports whether a failure of Tor is what holds a payment up.
func needsTor(p *own.Payment) bool {
	state, _ := p.Status()
	return p.Stage() == own.OverTor && state != etajson.Public
}

func (y *Payer) torProblem() error {
	if y.cfg.Tor == nil {
		return nil
	}
	return y.cfg.Tor.Problem()
}

// List answers listprivatetransactions.
func (y *Payer) List(includeEnded bool) []etajson.Payment {
	defer y.enter()()
	payments, tor := y.machine.Pending(), y.torProblem()
	if includeEnded {
		payments = y.machine.All()
	}
	list := make([]etajson.Payment, len(payments))
	for i, p := range payments {
		state, reason := p.Status()
		if tor != nil && needsTor(p) {
			state, reason = etajson.Waiting, tor.Error()
		}
		list[i] = etajson.Payment{
			TxID: p.ID().String(), WTxID: p.Tx.WitnessHash().String(), State: state, Reason: reason,
			Age: int64(time.Since(p.Submitted).Seconds()), Attempts: p.Departures(),
			Told: append([]etajson.Telling{}, p.Told...), Exposed: p.Exposed,
		}
	}
	return list
}

// Abort ends a payment and its descendants. The result is nil if it is not pending. An
// error means that a restart may resume it.
func (y *Payer) Abort(txid chainhash.Hash) (*etajson.AbortResult, error) {
	result, changes := y.abort(txid)
	for _, c := range changes {
		if err := c.wait(); err != nil {
			return result, err
		}
	}
	return result, nil
}

func (y *Payer) abort(txid chainhash.Hash) (*etajson.AbortResult, []*change) {
	defer y.enter()()
	p := y.machine.Get(txid)
	if p == nil || y.closed {
		return nil, nil
	}
	result := &etajson.AbortResult{TxID: txid.String(), AlreadyLeft: p.HasLeft(), Descendants: []string{}}
	changes := []*change{y.store.erase(p.Seq)}
	for _, child := range y.machine.Descendants(p) {
		result.Descendants = append(result.Descendants, child.ID().String())
		changes = append(changes, y.store.erase(child.Seq))
	}
	y.machine.Abort(p)
	y.record()
	return result, append(changes, y.store.flush())
}
