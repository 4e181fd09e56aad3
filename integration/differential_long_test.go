//go:build long

package integration

import (
	"flag"
	"testing"
)

var diffScripts = flag.Int("diffscripts", 200, "the number of scripts in TestDifferentialAtLength")

func TestDifferentialAtLength(t *testing.T) { playRandomScripts(t, neighbourhoods, *diffScripts, 2) }

// TestDifferentialOfTwoStockNetworks shows that the method raises no false alarm.
func TestDifferentialOfTwoStockNetworks(t *testing.T) {
	playRandomScripts(t, []neighbourhood{{"control", [3]string{"flood", "flood", "flood"}}}, *diffScripts/4, 2)
}
