// Package cli holds what the commands have in common: exit codes, the wording
// of mistakes, shared flags, and output to files and terminals.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"regexp"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/etarelay/etarelay/internal/node/version"
)

// Version names this release and the btcd that it patches.
var Version = version.Full() + " (btcd " + version.Btcd + ")"

// The exit codes.
const (
	ExitFailure = 1
	ExitUsage   = 2
)

// usageError marks a mistake on the command line.
type usageError struct{ error }

// Usagef returns an error that blames the command line.
func Usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// Main runs root on the process's arguments until it ends or a signal comes,
// and exits.
func Main(root *cobra.Command) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	code := Run(ctx, root, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(code)
}

// Run is [Execute] for a user: it prints the error, and returns the exit code.
func Run(ctx context.Context, root *cobra.Command, args []string, stdout, stderr io.Writer) int {
	cmd, err := Execute(ctx, root, args, stdout, stderr)
	switch {
	case err == nil:
		return 0
	case errors.As(err, new(usageError)):
		fmt.Fprintf(stderr, "%s: %v\nRun '%s --help' for usage.\n", root.Name(), err, cmd.CommandPath())
		return ExitUsage
	case ctx.Err() != nil:
		fmt.Fprintf(stderr, "%s: interrupted\n", root.Name())
	default:
		fmt.Fprintf(stderr, "%s: %v\n", root.Name(), err)
	}
	return ExitFailure
}

type argsKey struct{}

// Execute carries out one command line, and returns the command that it chose.
func Execute(ctx context.Context, root *cobra.Command, args []string, stdout, stderr io.Writer) (*cobra.Command, error) {
	// Whatever fails before a command starts is cobra refusing the line.
	started := false
	root.PersistentPreRun = func(*cobra.Command, []string) { started = true }
	root.SilenceErrors, root.SilenceUsage = true, true
	root.CompletionOptions.DisableDefaultCmd = !root.HasSubCommands()
	root.SetFlagErrorFunc(rewordFlagError)
	// Given nil, cobra would take the arguments of the process.
	root.SetArgs(append([]string{}, args...))
	root.SetOut(stdout)
	root.SetErr(stderr)

	cmd, err := root.ExecuteContextC(context.WithValue(ctx, argsKey{}, args))
	if err != nil && !started {
		err = usageError{err}
	}
	return cmd, err
}

// CommandLine returns what cmd was started with, quoted for a POSIX shell.
func CommandLine(cmd *cobra.Command) string {
	args, _ := cmd.Context().Value(argsKey{}).([]string)
	words := append([]string{cmd.Root().Name()}, args...)
	for i, word := range words {
		if !plainWord.MatchString(word) {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}

var plainWord = regexp.MustCompile(`^[\w%+,./:@-][\w%+,./:=@-]*$`)

// Warn tells the user of something that does not stop the command.
func Warn(cmd *cobra.Command, text string) {
	fmt.Fprintf(cmd.ErrOrStderr(), "%s: warning: %s\n", cmd.Root().Name(), text)
}
