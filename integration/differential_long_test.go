//go:build long

package integration

import (
	"flag"
	"testing"

	"github.com/stretchr/testify/require"
)

const fullRun = 200

var diffScripts = flag.Int("diffscripts", fullRun, "the number of scripts in TestDifferentialAtLength")

func TestDifferentialAtLength(t *testing.T) {
	tally := playRandomScripts(t, neighbourhoods, *diffScripts, 2)
	if *diffScripts < fullRun || *diffIgnore != "" {
		return
	}
	// A step that has nothing to act on does nothing, so check that each kind had.
	for _, event := range []string{
		"send, accepted: true", "send-free, accepted: true", "chain, accepted: true", "chain-foreign, accepted: true",
		"chain-dropped, accepted: false", "bump, accepted: true", "bump, accepted: false", "reuse, accepted: true",
		"resend, accepted: true", "lock-height, accepted: false", "lock-age, accepted: true",
		"rival in a block", "rival in the mempool", "kill, node 0", "restart, node 2",
		"generate, with payments: true", "reorganise, with payments: true", "invalidate, with payments: true",
	} {
		require.Positive(t, tally[event], event)
	}
}

// TestDifferentialOfTwoStockNetworks shows that the method raises no false alarm.
func TestDifferentialOfTwoStockNetworks(t *testing.T) {
	playRandomScripts(t, []neighbourhood{{"control", [3]string{"flood", "flood", "flood"}}}, *diffScripts/4, 2)
}
