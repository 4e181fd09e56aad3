package regtest

import (
	"context"
	"fmt"
	"time"
)

// Until polls done until it holds or fails, or ctx ends. what completes the
// phrase "waiting for" in the error.
func Until(ctx context.Context, what string, done func() (bool, error)) error {
	// Polling slows down, because it takes CPU from the nodes.
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		ok, err := done()
		if err == nil && ok {
			return nil
		}
		if err == nil {
			err = Sleep(ctx, pause)
		}
		if err != nil {
			return fmt.Errorf("waiting for %s: %w", what, err)
		}
	}
}

// Sleep pauses for d, or until ctx ends.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
