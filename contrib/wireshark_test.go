package contrib

import (
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/harness/vectors"
)

func TestDissectorReadsThePublishedVectors(t *testing.T) {
	messages, err := vectors.Read("../docs/vectors/messages.json")
	require.NoError(t, err)
	var dump strings.Builder
	for _, v := range messages {
		fmt.Fprintf(&dump, "000000 % x\n", []byte(v.V1Message))
	}
	text, capture := filepath.Join(t.TempDir(), "dump"), filepath.Join(t.TempDir(), "capture")
	require.NoError(t, os.WriteFile(text, []byte(dump.String()), 0o600))
	run(t, "text2pcap", "-T", "40000,18444", text, capture)

	args := []string{"-r", capture, "-n", "-X", "lua_script:wireshark/etarelay.lua", "-T", "fields", "-e", "_ws.lua.error"}
	for _, field := range strings.Fields("command malformed version family form t level wtxid tx short_id") {
		args = append(args, "-e", "etarelay."+field)
	}
	var rows [][]string
	for line := range strings.Lines(run(t, "tshark", args...)) {
		if row := strings.Split(strings.TrimSuffix(line, "\n"), "\t"); len(row) > 1 {
			rows = append(rows, row)
		}
	}
	require.Len(t, rows, len(messages))
	for i, v := range messages {
		assert.Equal(t, []string{"", v.Command}, rows[i][:2], v.Description)
		if assert.Equal(t, v.Valid, rows[i][2] == "", v.Description) && v.Valid {
			assert.Equal(t, columns(v), rows[i][3:], v.Description)
		}
	}
}

// columns returns what tshark should print. It works out no wtxid from a transaction.
func columns(v vectors.Message) []string {
	f := v.Fields
	number := func(n uint32, present bool) string {
		if !present {
			return ""
		}
		return fmt.Sprint(n)
	}
	if f.Tx != nil {
		f.WTxID = ""
	}
	var ids []string
	for _, id := range f.ShortIDs {
		ids = append(ids, hex.EncodeToString(id))
	}
	return []string{
		number(f.Version, f.Version > 0), number(uint32(f.Family), f.Family > 0), number(uint32(f.Form), v.Command == "etaspread"),
		number(uint32(f.T), f.T > 0), number(uint32(f.Level), f.Level > 0), f.WTxID, hex.EncodeToString(f.Tx), strings.Join(ids, ","),
	}
}
