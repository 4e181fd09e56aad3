package main

import (
	"io"
	"os"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/lab/bench"
)

func TestTheTableHasTheStrongestAttack(t *testing.T) {
	t.Chdir(t.TempDir())
	defer func(before []row) { rows = before }(rows)
	const small = "--protocols flood --nodes 40 --txs 100 --attack "
	rows = []row{{label: "Heading"}, {"Named", bench.BestRecall, []string{small + "supernode", small + "passive"}}}
	cmd, m := &cobra.Command{}, measurer{keep: "runs"}
	cmd.SetContext(t.Context())
	cmd.SetOut(io.Discard)

	require.NoError(t, os.WriteFile(readme, []byte("no table"), 0o600))
	require.ErrorContains(t, m.rewrite(cmd), "needs the line")
	require.NoError(t, os.WriteFile(readme, []byte("before\n"+marker+"old\n"+marker+"after\n"), 0o600))
	for range 2 {
		require.NoError(t, m.rewrite(cmd))
		text, err := os.ReadFile(readme)
		require.NoError(t, err)
		require.Regexp(t, `(?s)^before\n<!--[^|]+\| \| Stock.*\| Named \| \d+ ±\d+% <sub>supernode</sub> \|[^\n]+\n\n<!--[^|]+after\n$`, string(text))
	}
}
