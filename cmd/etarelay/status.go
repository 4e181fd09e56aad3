package main

import (
	"io"

	"github.com/etarelay/etarelay/internal/lab/cli"
)

// These are package cli under the names that the demo uses.

type usageError struct{ error }

func (e usageError) Unwrap() error { return cli.Usagef("%w", e.error) }

type statusLine struct{ *cli.StatusLine }

func newStatusLine(w io.Writer) statusLine { return statusLine{cli.NewStatusLine(w)} }
func (s statusLine) show(step string)      { s.Show(step) }
func (s statusLine) clear()                { s.Clear() }

func printJSON[T any](w io.Writer, value T) error { return cli.PrintJSON(w, value) }
