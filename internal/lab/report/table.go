package report

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"unicode/utf8"
)

// WriteTable writes the results for a terminal of 100 columns.
func (r Report) WriteTable(w io.Writer) error {
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(t, r.Setting)
	if r.Setting.File != nil {
		fmt.Fprintln(t, wrap(r.Setting.File.Lines()...))
	}
	for _, s := range r.sections() {
		fmt.Fprintf(t, "\n%s\n", s.title())
		for _, columns := range [][]column{privacyColumns, deliveryColumns} {
			header, rows := r.grid(s, columns)
			fmt.Fprintf(t, "\n%s\n", strings.Join(header, "\t"))
			for _, row := range rows {
				fmt.Fprintln(t, strings.Join(row, "\t"))
			}
		}
	}
	fmt.Fprintf(t, "\n%s\n", legend)
	return t.Flush()
}

// wrap breaks paragraphs into lines of the terminal's width.
func wrap(paragraphs ...string) string {
	const columns = 100
	var lines []string
	for _, paragraph := range paragraphs {
		for i, word := range strings.Fields(paragraph) {
			if last := len(lines) - 1; i > 0 && utf8.RuneCountInString(lines[last]+word) < columns {
				lines[last] += " " + word
			} else {
				lines = append(lines, word)
			}
		}
	}
	return strings.Join(lines, "\n")
}
