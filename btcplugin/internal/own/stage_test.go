package own

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDocsShowTheTable(t *testing.T) {
	var table strings.Builder
	for _, row := range transitions {
		from := "any pending stage"
		if row.event != end {
			var names []string
			for _, stage := range row.from {
				names = append(names, stage.String())
			}
			from = strings.Join(names, ", ")
		}
		fmt.Fprintf(&table, "| %s | %s | %s |\n", row.event, from, row.to)
	}
	docs, err := os.ReadFile("../../../docs/payments.md")
	require.NoError(t, err)
	if !strings.Contains(string(docs), "|---|\n"+table.String()+"\n") {
		t.Errorf("docs/payments.md should have these rows:\n%s", &table)
	}
}
