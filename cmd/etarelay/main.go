// Command etarelay builds a btcd with private transaction relay, shows it at
// work, and benchmarks it against Dandelion.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/etarelay/etarelay/internal/node/version"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	code := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(code)
}

// usageError marks a mistake on the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// run executes one command line and returns its exit code.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	// Whatever fails before a subcommand starts is cobra refusing the line.
	started := false
	root := &cobra.Command{
		Use:              "etarelay",
		Short:            "Private transaction relay for btcd",
		Example:          "  etarelay demo\n  etarelay bench --protocols flood,dandelion++,eta",
		Version:          fmt.Sprintf("%s (btcd %s)", version.Etarelay, version.Btcd),
		SilenceErrors:    true,
		SilenceUsage:     true,
		PersistentPreRun: func(*cobra.Command, []string) { started = true },
	}
	root.CompletionOptions.DisableDefaultCmd = true
	root.AddCommand(newDemoCommand(), newBuildCommand(), newBenchCommand(), newEstimateCommand(), newFitCommand())
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)

	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return 0
	case !started || errors.As(err, new(usageError)):
		fmt.Fprintf(stderr, "etarelay: %v\nRun '%s --help' for usage.\n", err, cmd.CommandPath())
		return exitUsage
	case ctx.Err() != nil:
		fmt.Fprintln(stderr, "etarelay: interrupted")
	default:
		fmt.Fprintf(stderr, "etarelay: %v\n", err)
	}
	return exitFailure
}
