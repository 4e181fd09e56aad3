package patches

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/node/version"
)

// btcctl's own number lags behind btcd's, so config.diff sets it.
func TestBtcctlNamesBothVersions(t *testing.T) {
	if testing.Short() {
		t.Skip("compiles btcd")
	}
	programs, err := Build(t.Context(), Options{})
	require.NoError(t, err)
	defer programs.Close()
	show := exec.CommandContext(t.Context(), programs.Btcctl, "--version")
	show.Env = []string{"HOME=" + t.TempDir()}
	out, err := show.Output()
	require.NoError(t, err)
	require.Contains(t, string(out), "version "+strings.TrimPrefix(version.Btcd, "v")+"-")
	require.Contains(t, string(out), "+etarelay-"+version.Etarelay)
}
