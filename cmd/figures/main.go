// Command figures measures the README's table and plot again, and writes them in place. Run it
// from the root of the repository.
package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/etarelay/etarelay/internal/lab/bench"
	"github.com/etarelay/etarelay/internal/lab/benchcmd"
	"github.com/etarelay/etarelay/internal/lab/cli"
	"github.com/etarelay/etarelay/internal/lab/sim"
)

const (
	readme, plot = "README.md", "docs/privacy-delay.svg"

	// The table stands between two such lines.
	marker = "<!-- go run ./cmd/figures -->\n"
)

func main() {
	var m measurer
	cmd := &cobra.Command{
		Use: "figures", Short: "Measure the README's table and plot again, and write them in place", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return m.rewrite(cmd) },
	}
	cmd.Flags().Uint64Var(&m.seed, "seed", 301, "the benchmark's seed")
	cmd.Flags().StringVar(&m.keep, "keep", "", "keep each run's JSON in `DIR`, and repeat no run that is there")
	cli.Main(cmd)
}

type measurer struct {
	seed    uint64
	keep    string
	results map[string][]result
}

// result is an entry of the benchmark's JSON.
type result struct {
	Protocol  sim.Name
	Attack    string
	Intervals map[bench.Metric][2]float64

	values map[bench.Metric]json.RawMessage
}

func (m *measurer) rewrite(cmd *cobra.Command) error {
	m.results = map[string][]result{}
	if _, err := withTable(""); err != nil {
		return err // before the long wait
	}
	table := header
	for _, r := range rows {
		for _, run := range r.runs {
			if err := m.measure(cmd, run); err != nil {
				return fmt.Errorf("%s: %w", run, err)
			}
		}
		table += r.line(m.figures)
	}
	text, err := withTable(table)
	if err != nil {
		return err
	}
	return os.WriteFile(readme, []byte(text), 0o666)
}

// withTable returns the README with another table.
func withTable(table string) (string, error) {
	text, err := os.ReadFile(readme)
	parts := strings.Split(string(text), marker)
	if err != nil || len(parts) != 3 {
		return "", cmp.Or(err, fmt.Errorf("%s needs the line %q before and after its table", readme, marker))
	}
	return parts[0] + marker + "\n" + table + "\n" + marker + parts[2], nil
}

func (m *measurer) measure(cmd *cobra.Command, run string) error {
	if m.results[run] != nil {
		return nil
	}
	args := append(strings.Fields(run), "--seed", fmt.Sprint(m.seed))
	fmt.Fprintln(cmd.OutOrStdout(), "etarelay bench", strings.Join(args, " "))
	path := filepath.Join(m.keep, url.PathEscape(strings.Join(args, "_"))+".json")
	text, err := []byte(nil), fs.ErrNotExist
	if m.keep != "" {
		text, err = os.ReadFile(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		if run == plotted {
			args = append(args, "--svg", plot)
		}
		var out bytes.Buffer
		_, err = cli.Execute(cmd.Context(), benchcmd.New(nil), append(args, "--json"), &out, cmd.ErrOrStderr())
		text = out.Bytes()
		if err == nil && m.keep != "" {
			err = cmp.Or(os.MkdirAll(m.keep, 0o777), os.WriteFile(path, text, 0o666))
		}
	}
	if err != nil {
		return err
	}
	m.results[run], err = parse(text)
	return err
}

func parse(text []byte) ([]result, error) {
	var named struct{ Results []result }
	var loose struct {
		Results []map[bench.Metric]json.RawMessage
	}
	if err := cmp.Or(json.Unmarshal(text, &named), json.Unmarshal(text, &loose)); err != nil {
		return nil, err
	}
	for i := range named.Results {
		named.Results[i].values = loose.Results[i]
	}
	return named.Results, nil
}

func (m *measurer) figures(run string, protocol sim.Name, metric bench.Metric) (found []figure) {
	for _, r := range m.results[run] {
		f := figure{bench.Estimate{Low: r.Intervals[metric][0], High: r.Intervals[metric][1]}, r.Attack}
		if r.Protocol == protocol && json.Unmarshal(r.values[metric], &f.Value) == nil {
			found = append(found, f)
		}
	}
	return found
}
