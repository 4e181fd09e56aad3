package main

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/lab/cli"
)

const (
	exitFailure = cli.ExitFailure
	exitUsage   = cli.ExitUsage
)

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	return cli.Run(ctx, newRootCommand(), args, stdout, stderr)
}

func TestEveryFlagSaysWhatItTakes(t *testing.T) {
	tried := 0
	for _, cmd := range newRootCommand().Commands() {
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			if f.Value.Type() == "string" {
				return
			}
			tried++
			message := modelCommand(t, exitUsage, cmd.Name(), "--"+f.Name+`=x"`)
			assert.Regexp(t, `^etarelay: --`+f.Name+` takes [^:]+, not "x\\""\n`, message)
		})
	}
	require.Greater(t, tried, 30)
	assert.Contains(t, modelCommand(t, exitUsage, "bench --txs 99999999999999999999"), "is out of range")
}

func TestSharesMayBePercentages(t *testing.T) {
	for percent, share := range map[string]string{
		"estimate --nodes 1000 --degree 8 --spies 0.7%": "estimate --nodes 1000 --degree 8 --spies 0.007",

		smallBench + "--spies 10%,0.2 --adoption 90% --unreachable 5%": smallBench + "--spies 0.1 --spies 0.2 --adoption 0.9 --unreachable 0.05",
	} {
		assert.Equal(t, modelCommand(t, 0, share), modelCommand(t, 0, percent))
	}
}

const smallBench = "bench --protocols flood --nodes 20 --txs 10 "

func TestNoProgressBarInALog(t *testing.T) {
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	defer log.Close()
	for _, line := range []string{smallBench, "fit --nodes 50 --degrees 4"} {
		require.Zero(t, run(t.Context(), strings.Fields(line), io.Discard, log))
	}
	written, err := os.ReadFile(log.Name())
	require.NoError(t, err)
	assert.Empty(t, string(written))
}

func TestVersionAndCompletion(t *testing.T) {
	require.Equal(t, modelCommand(t, 0, "--version"), modelCommand(t, 0, "version"))
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		require.Contains(t, modelCommand(t, 0, "completion "+shell), "__complete")
	}
	require.Contains(t, modelCommand(t, 0, "__complete bench --pre"), "--preset")
}
