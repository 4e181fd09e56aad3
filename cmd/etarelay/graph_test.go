package main

import (
	"compress/gzip"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/internal/lab/cli"
)

// piped runs a command line on gzipped text, and returns its standard output.
func piped(t *testing.T, text, line string) string {
	t.Helper()
	var packed, stdout, stderr strings.Builder
	w := gzip.NewWriter(&packed)
	_, err := w.Write([]byte(text))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	root := newRootCommand()
	root.SetIn(strings.NewReader(packed.String()))
	require.Zero(t, cli.Run(t.Context(), root, strings.Fields(line), &stdout, &stderr), stderr.String())
	return stdout.String()
}

func TestEveryOutputSaysWhatWasRead(t *testing.T) {
	t.Chdir(t.TempDir())
	const crawl = "when,who,whom\n10:00,a,b\n10:00,b,c\n10:01,c,d\n10:02,x,y\n"
	for _, command := range []string{"fit", "bench --protocols flood --txs 10"} {
		line := command + " --graph - --columns who,whom --html out.html"
		text := piped(t, crawl, line)
		page, err := os.ReadFile("out.html")
		require.NoError(t, err)
		for _, want := range []string{
			"6 nodes, 4 links", "2 disconnected parts", "an edge list (gzip)", "whom", "Warning: the graph is a forest",
		} {
			assert.Contains(t, strings.Join(strings.Fields(text), " "), want, command)
			assert.Contains(t, string(page), want, command)
		}
		object := piped(t, crawl, line+" --json")
		for _, want := range []string{`"links": 4`, `"parts": 2`, `"format": "edgelist"`, "whom", "is a forest"} {
			assert.Contains(t, object, want, command)
		}
		assert.Contains(t, modelCommand(t, exitUsage, command+" --columns 1,2"), "needs --graph FILE")
	}
}

func TestAnUndirectedFileGetsRandomDirections(t *testing.T) {
	const (
		line  = "bench --protocols dandelion++ --txs 20 --json --graph -"
		links = `"links":[{"source":0,"target":1},{"source":0,"target":2},{"source":1,"target":2},{"source":2,"target":3}]}`
	)
	results := func(directed, flags string) string {
		_, after, _ := strings.Cut(piped(t, `{"directed":`+directed+","+links, line+flags), `"results"`)
		return after
	}
	assert.Equal(t, results("true", " --undirected"), results("false", ""))
	assert.Equal(t, results("true", ""), results("false", " --undirected=false"))
	assert.NotEqual(t, results("true", ""), results("false", ""))
}
