package main

import (
	"encoding/json"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// printJSON writes one JSON object and nothing else.
func printJSON[T any](w io.Writer, value T) error {
	enc := json.NewEncoder(w)
	enc.SetIndent("", "  ")
	return enc.Encode(value)
}

// newProgress returns a bar of total steps on w. Into a file or a pipe it
// redraws rarely, to keep logs short.
func newProgress(w io.Writer, label string, total int) *progressbar.ProgressBar {
	redraw := 5 * time.Second
	if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		redraw = 100 * time.Millisecond
	}
	return progressbar.NewOptions(total,
		progressbar.OptionSetWriter(w),
		progressbar.OptionSetDescription(label),
		progressbar.OptionThrottle(redraw),
		progressbar.OptionClearOnFinish(),
	)
}
