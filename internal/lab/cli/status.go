package cli

import (
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/term"
)

// StatusLine shows the current step of a job whose length is unknown. On a
// terminal it redraws one line; elsewhere it prints a line now and then.
type StatusLine struct {
	w           io.Writer
	width       int // zero unless w is a terminal
	start, last time.Time
}

// NewStatusLine starts the clock of a job that reports to w.
func NewStatusLine(w io.Writer) *StatusLine {
	s := &StatusLine{w: w, start: time.Now()}
	if f, ok := w.(*os.File); ok {
		if columns, _, err := term.GetSize(int(f.Fd())); err == nil {
			s.width = max(columns-1, 0)
		}
	}
	return s
}

// Show names the current step.
func (s *StatusLine) Show(step string) {
	const logEvery = 5 * time.Second
	line := fmt.Sprintf("[%3.0f s] %s", time.Since(s.start).Seconds(), step)
	switch {
	case s.width > 0:
		fmt.Fprintf(s.w, "\r%-*.*s", s.width, s.width, line)
	case time.Since(s.last) >= logEvery:
		fmt.Fprintln(s.w, line)
		s.last = time.Now()
	}
}

// Clear takes the line off a terminal.
func (s *StatusLine) Clear() {
	if s.width > 0 {
		fmt.Fprintf(s.w, "\r%*s\r", s.width, "")
	}
}
