package patches

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// readConf has btcd read a conf file and exit before it opens a socket.
func readConf(t *testing.T, btcd, text string, flags ...string) (string, error) {
	home := t.TempDir()
	conf := filepath.Join(home, "btcd.conf")
	require.NoError(t, os.WriteFile(conf, []byte(text), 0o600))
	cmd := exec.CommandContext(t.Context(), btcd, append(flags, "--regtest", "--nodnsseed", "--configfile="+conf, "--debuglevel=show")...)
	cmd.Env = []string{"HOME=" + home, "LOCALAPPDATA=" + home}
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func TestOptionsInTheConfFile(t *testing.T) {
	if testing.Short() {
		t.Skip("compiles btcd")
	}
	programs, err := Build(t.Context(), Options{})
	require.NoError(t, err)
	defer programs.Close()

	for _, before := range []string{"", "[Application Options]\nmaxpeers=20\n", "[Application Options]\nmaxpeers=20\n[Private Relay Options]\n"} {
		out, err := readConf(t, programs.Btcd, before+"eta=99\n")
		assert.Error(t, err)
		assert.Contains(t, out, "not 99", "the value is read under %q", before)

		out, err = readConf(t, programs.Btcd, before+"eta=99\netator=127.0.0.1:9050\n", "--eta=5")
		assert.NoError(t, err, "the command line wins under %q: %s", before, out)
	}

	t.Run("the sample has a valid line for each", func(t *testing.T) {
		sample, err := os.ReadFile(programs.Sample)
		require.NoError(t, err)
		help, _ := readConf(t, programs.Btcd, "", "--help")
		ours := regexp.MustCompile(`(?s)Private Relay Options:.*?\n\n`).FindString(help)
		options := regexp.MustCompile(`(?m)^ +--(\w+)`).FindAllStringSubmatch(ours, -1)
		require.GreaterOrEqual(t, len(options), 8)
		for _, option := range options {
			line := regexp.MustCompile(`(?m)^; (` + option[1] + `=.+)$`)
			assert.Regexp(t, line, string(sample))
			sample = line.ReplaceAll(sample, []byte("$1"))
		}
		// Guards and Tor do not go together.
		for _, without := range []string{"etaguard", "etator"} {
			out, err := readConf(t, programs.Btcd, strings.ReplaceAll(string(sample), "\n"+without, "\n; "+without))
			assert.NoError(t, err, out)
		}
	})
}
