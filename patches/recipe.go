package patches

import (
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/etarelay/etarelay"
)

const (
	pluginModule = "github.com/etarelay/etarelay"

	// pluginDir is where the plugin sits in btcd's tree, as a module of its own.
	pluginDir = "etarelay"

	// pluginGoMod requires nothing, so the plugin gets btcd's own dependencies
	// at btcd's own versions and btcd's go.sum stays complete.
	pluginGoMod = "module " + pluginModule + "\n\ngo 1.25.0\n"
)

//go:embed diffs _glue
var embedded embed.FS

// files maps slash-separated paths to contents.
type files map[string][]byte

func (f files) names() []string { return slices.Sorted(maps.Keys(f)) }

// recipe is all that turns btcd's source into ours. The zero value leaves it
// as it is.
type recipe struct {
	// added holds the new files by their paths in btcd's tree.
	added files
	diffs files
}

func embeddedRecipe() (recipe, error) { return readRecipe(etarelay.Sources, embedded) }

func readRecipe(plugin, patches fs.FS) (recipe, error) {
	r := recipe{added: files{pluginDir + "/go.mod": []byte(pluginGoMod)}, diffs: files{}}
	err := eachFile(plugin, func(name string, data []byte) {
		if !strings.HasSuffix(name, "_test.go") && !slices.Contains(strings.Split(name, "/"), "testdata") {
			r.added[path.Join(pluginDir, name)] = data
		}
	})
	if err != nil {
		return recipe{}, err
	}
	err = eachFile(patches, func(name string, data []byte) {
		if target, ok := strings.CutPrefix(name, "_glue/"); ok {
			r.added[target] = data
		} else if path.Ext(name) == ".diff" {
			r.diffs[name] = data
		}
	})
	return r, err
}

func eachFile(fsys fs.FS, visit func(name string, data []byte)) error {
	return fs.WalkDir(fsys, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(fsys, name)
		if err == nil {
			visit(name, data)
		}
		return err
	})
}

// key names the result of building the recipe with the given settings.
func (r recipe) key(settings ...string) string {
	h := sha256.New()
	fmt.Fprintf(h, "%q\n", settings)
	for _, set := range []files{r.added, r.diffs} {
		for _, name := range set.names() {
			fmt.Fprintf(h, "%q %x\n", name, sha256.Sum256(set[name]))
		}
	}
	return hex.EncodeToString(h.Sum(nil)[:keyBytes])
}
