package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/demo"
)

func TestDemoAndBuildRefuseBadFlags(t *testing.T) {
	for line, want := range map[string]string{
		"demo --nodes=1":          "from 2 to 64 nodes, not 1",
		"demo --nodes=65":         "from 2 to 64 nodes, not 65",
		"demo --txrelay=core":     `unknown relay protocol "core"`,
		"build --output=":         "name is empty",
		"build --source=x --race": "--source compiles nothing",
	} {
		var stdout, stderr strings.Builder
		require.Equal(t, exitUsage, run(t.Context(), strings.Fields(line), &stdout, &stderr), line)
		require.Contains(t, stderr.String(), want)
		require.Empty(t, stdout.String())
	}
}

func TestDemoStoryDrawsEachPhase(t *testing.T) {
	story := demoStory(demo.Report{Nodes: 5, Reached: 5, Journey: demo.Journey{
		HiddenStart:  []demo.Hop{{From: 0, To: 1, Step: 1}, {From: 1, To: 2, Step: 1}},
		Handovers:    []demo.Hop{{From: 2, To: demo.Observer}},
		TokenPath:    []demo.Hop{{From: 2, To: 3, Step: 2}, {From: 0, To: 4, Step: 2}},
		Tree:         []demo.Hop{{From: 2, To: 3}, {From: 2, To: 1}, {From: 3, To: 4}},
		FloodOrigins: []int{4, 1},
		Blamed:       4,
	}})
	for _, want := range []string{
		"  0 → 1 → 2\n",
		"  2 → the observer, which keeps silent",
		"  2 → 3 (t=2); 0 → 4 (t=2)\n",
		"  2\n  ├─ 3  (0.00 s)\n  │  └─ 4  (0.00 s)\n  └─ 1  (0.00 s)\n",
		"began at 2 nodes",
		"  1 4\n",
		"Wrong: the source is node 0.",
	} {
		require.Contains(t, story, want)
	}
	require.NotContains(t, story, "confirms")
}

func TestShellLineKeepsTextAsText(t *testing.T) {
	args := []string{"/bin/btcctl", "-C", "it's $HOME"}
	require.Equal(t, `/bin/btcctl -C 'it'\''s $HOME'`, shellLine("linux", args))
	require.Equal(t, `& /bin/btcctl -C 'it''s $HOME'`, shellLine("windows", args))
}
