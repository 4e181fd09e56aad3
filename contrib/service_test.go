// Package contrib has only the tests of the files in its folders.
package contrib

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// run skips the test if the program is missing, unless this is CI.
func run(t *testing.T, program string, args ...string) string {
	if _, err := exec.LookPath(program); err != nil && os.Getenv("CI") == "" {
		t.Skip("needs " + program)
	}
	out, err := exec.CommandContext(t.Context(), program, args...).CombinedOutput()
	require.NoError(t, err, "%s", out)
	return string(out)
}

func TestSystemdUnits(t *testing.T) {
	self, err := os.Executable()
	require.NoError(t, err)
	dir := t.TempDir()
	var units []string
	for _, name := range []string{"btcd.service", "etarelay-metrics.service"} {
		text, err := os.ReadFile(filepath.Join("systemd", name))
		require.NoError(t, err)

		// systemd wants the programs to exist.
		units = append(units, filepath.Join(dir, name))
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), regexp.MustCompile(`/usr/local/bin/\w+`).ReplaceAll(text, []byte(self)), 0o600))
	}
	for line := range strings.Lines(run(t, "systemd-analyze", append([]string{"verify"}, units...)...)) {
		require.NotRegexp(t, `(btcd|etarelay-metrics)\.service`, line)
	}
	run(t, "systemd-analyze", append([]string{"security", "--offline=true", "--threshold=20"}, units...)...)
}

func TestPrometheusRules(t *testing.T) {
	run(t, "promtool", "check", "rules", "prometheus/etarelay.rules.yml")
	run(t, "promtool", "test", "rules", "prometheus/etarelay.test.yml")
}
