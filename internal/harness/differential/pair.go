package differential

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	// scriptsPerPair is within the number of mature block rewards, which fund them.
	scriptsPerPair = 100

	// maxHeight is well below the height at which simnet's blocks get harder.
	maxHeight = 1500

	// scriptTimeout ends a script in which a node hangs.
	scriptTimeout = 10 * time.Minute

	// replays is how often a script is played before a race counts as a difference.
	replays = 3
)

// Config describes the subject. The control differs only in --txrelay.
type Config struct {
	// Btcd is the program to test, or empty for a build of this tree.
	Btcd string

	// TxRelay is the --txrelay of the wallet's node, and then of its two peers.
	TxRelay [nodes]string

	// Ignore lists RPCs and steps to leave out, so as to see past a known difference.
	Ignore []string
}

// Difference is the error for a script that the two networks did not play alike.
type Difference struct {
	// In is the RPC whose answers differ, or "delivery".
	In     string
	Detail string

	// Steps is the number of steps that had begun.
	Steps int

	// Story tells what each step did.
	Story []string

	// raced is set if a peer brought back a dropped transaction at that moment.
	raced bool
}

func (d *Difference) Error() string {
	return fmt.Sprintf("%s\n%s differs: %s", strings.Join(d.Story, "\n"), d.In, d.Detail)
}

// Pair is a subject and a control. It plays one script at a time, each on coins of
// its own, and starts nodes as it needs them.
type Pair struct {
	Config

	// Tally, if set, is told of each thing that a script did or was allowed.
	Tally func(event string)

	subject, control *side
	played           int

	// abandoned is the greatest height of a block that was taken off the chain.
	abandoned int
}

// Play plays a script. The error is a [*Difference] if the networks worked, but not alike.
func (p *Pair) Play(ctx context.Context, script Script) error {
	for try := 1; ; try++ {
		err := p.playOnce(ctx, script)
		var difference *Difference
		switch {
		case err != nil && !errors.As(err, &difference):
			return errors.Join(err, p.Close())
		case err == nil || !difference.raced || try == replays:
			return err
		}
		p.tally("replayed after a race")
	}
}

func (p *Pair) playOnce(ctx context.Context, script Script) error {
	if p.subject == nil || p.played == scriptsPerPair || p.subject.Height() > maxHeight {
		if err := p.start(ctx); err != nil {
			return err
		}
	}
	p.played++
	ctx, cancel := context.WithTimeout(ctx, scriptTimeout)
	defer cancel()
	return play(ctx, p, script)
}

func (p *Pair) start(ctx context.Context) (err error) {
	if err := p.Close(); err != nil {
		return err
	}
	p.played, p.abandoned = 0, 0
	if p.subject, err = startSide(ctx, p.Btcd, p.TxRelay); err != nil {
		return err
	}
	p.control, err = startSide(ctx, p.Btcd, [nodes]string{"flood", "flood", "flood"})
	return err
}

// Close stops the nodes.
func (p *Pair) Close() (err error) {
	for _, s := range []*side{p.subject, p.control} {
		if s != nil {
			err = errors.Join(err, s.Close())
		}
	}
	p.subject, p.control = nil, nil
	return err
}

// both does the same on each side, at once.
func (p *Pair) both(do func(*side) error) error {
	var group errgroup.Group
	group.Go(func() error { return do(p.subject) })
	group.Go(func() error { return do(p.control) })
	return group.Wait()
}

func (p *Pair) tally(event string) {
	if p.Tally != nil {
		p.Tally(event)
	}
}
