package report

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

// WriteTable writes the results for a terminal of 100 columns.
func (r Report) WriteTable(w io.Writer) error {
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(t, r.Setting)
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
