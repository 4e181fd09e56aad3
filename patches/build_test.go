package patches

import (
	"archive/zip"
	"debug/buildinfo"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"
	"golang.org/x/mod/sumdb/dirhash"
)

const hookDiff = `diff --git a/main.go b/main.go
--- a/main.go
+++ b/main.go
@@ -1,2 +1,3 @@
 one
+hook
 two
`

func fileSystem(texts map[string]string) fstest.MapFS {
	fsys := fstest.MapFS{}
	for name, text := range texts {
		fsys[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return fsys
}

func TestKeyFollowsWhatIsCompiled(t *testing.T) {
	key := func(plugin, patches map[string]string, setting string) string {
		r, err := readRecipe(fileSystem(plugin), fileSystem(patches))
		require.NoError(t, err)
		return r.key(setting)
	}
	type texts = map[string]string
	base := key(texts{"relay/a.go": "1"}, nil, "linux")
	require.Equal(t, base, key(texts{"relay/a.go": "1", "relay/a_test.go": "2", "relay/testdata/x/y": "3"}, nil, "linux"))
	for _, other := range []string{
		key(texts{"relay/a.go": "2"}, nil, "linux"),
		key(texts{"relay/b.go": "1"}, nil, "linux"),
		key(texts{"relay/a.go": "1"}, texts{"_glue/g.go": ""}, "linux"),
		key(texts{"relay/a.go": "1"}, texts{"diffs/d.diff": ""}, "linux"),
		key(texts{"relay/a.go": "1"}, nil, "windows"),
	} {
		require.NotEqual(t, base, other)
	}
}

func TestApply(t *testing.T) {
	apply := func(source string, patches map[string]string) (string, error) {
		dir := t.TempDir()
		require.NoError(t, os.CopyFS(dir, fileSystem(map[string]string{"go.mod": "module btcd\n", "main.go": source})))
		r, err := readRecipe(fileSystem(map[string]string{"relay/a.go": "plugin"}), fileSystem(patches))
		require.NoError(t, err)
		return dir, r.apply(dir)
	}

	dir, err := apply("one\ntwo\n", map[string]string{"diffs/main.diff": hookDiff, "_glue/peer/hook.go": "glue"})
	require.NoError(t, err)
	for name, want := range map[string]string{
		"main.go":             "one\nhook\ntwo\n",
		"peer/hook.go":        "glue",
		"etarelay/relay/a.go": "plugin",
		"etarelay/go.mod":     "go 1.25.0",
		"go.mod":              "replace github.com/etarelay/etarelay => ./etarelay",
	} {
		text, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		require.Contains(t, string(text), want)
	}

	_, err = apply("one\nthree\n", map[string]string{"diffs/main.diff": hookDiff})
	require.ErrorContains(t, err, "applying diffs/main.diff: main.go: conflict")
	_, err = apply("", map[string]string{"diffs/main.diff": "some text"})
	require.ErrorContains(t, err, "not a git diff")
	_, err = apply("", map[string]string{"_glue/main.go": "glue"})
	require.ErrorContains(t, err, "adding main.go: btcd has a file of that name")
}

func TestUnpackChecksTheHash(t *testing.T) {
	archive, err := os.Create(filepath.Join(t.TempDir(), "btcd.zip"))
	require.NoError(t, err)
	zipper := zip.NewWriter(archive)
	_, err = zipper.Create(btcdModule + "/btcd.go")
	require.NoError(t, err)
	require.NoError(t, zipper.Close())
	require.NoError(t, archive.Close())

	dir := t.TempDir()
	require.ErrorContains(t, unpack(archive.Name(), btcdSum, dir), "has the hash")
	require.NoFileExists(t, filepath.Join(dir, "btcd.go"))

	sum, err := dirhash.HashZip(archive.Name(), dirhash.Hash1)
	require.NoError(t, err)
	require.NoError(t, unpack(archive.Name(), sum, dir))
	require.FileExists(t, filepath.Join(dir, "btcd.go"))
}

func TestFailuresNameTheirCause(t *testing.T) {
	occupied := t.TempDir()
	require.NoError(t, writeProgram(occupied))
	t.Run("source folder in use", func(t *testing.T) {
		require.ErrorContains(t, WriteSource(t.Context(), occupied), "is not empty")
	})
	for name, c := range map[string]struct {
		env  map[string]string
		want string
	}{
		"no go":           {map[string]string{"PATH": t.TempDir()}, "needs Go 1.25 or later"},
		"cache is a file": {map[string]string{cacheVariable: filepath.Join(occupied, "btcd")}, "set " + cacheVariable},
		"offline":         {map[string]string{"GOPROXY": "off", "GOMODCACHE": t.TempDir()}, "downloading btcd: "},
	} {
		t.Run(name, func(t *testing.T) {
			t.Setenv(cacheVariable, t.TempDir())
			for variable, value := range c.env {
				t.Setenv(variable, value)
			}
			_, err := Build(t.Context(), Options{})
			require.ErrorContains(t, err, c.want)
		})
	}
}

func TestBuildLinksThePluginAndIsCached(t *testing.T) {
	if testing.Short() {
		t.Skip("compiles btcd")
	}
	first, err := Build(t.Context(), Options{})
	require.NoError(t, err)
	defer first.Close()
	info, err := buildinfo.ReadFile(first.Btcd)
	require.NoError(t, err)
	require.Contains(t, info.String(), pluginModule)

	second, err := Build(t.Context(), Options{Progress: func(step string) { require.Contains(t, step, "waiting") }})
	require.NoError(t, err)
	defer second.Close()
	require.Equal(t, first.Btcd, second.Btcd)
}
