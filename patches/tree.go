package patches

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/bluekeyes/go-gitdiff/gitdiff"
)

// apply turns the copy of btcd in dir into the patched tree.
func (r recipe) apply(dir string) error {
	if len(r.added) == 0 {
		return nil
	}
	for _, name := range r.diffs.names() {
		if err := applyDiff(dir, r.diffs[name]); err != nil {
			return fmt.Errorf("applying %s: %w", name, err)
		}
	}
	for name, data := range r.added {
		if err := addFile(filepath.Join(dir, name), data); err != nil {
			return fmt.Errorf("adding %s: %w", name, err)
		}
	}
	return editFile(filepath.Join(dir, "go.mod"), func(old []byte) ([]byte, error) {
		return fmt.Appendf(old, "\nrequire %[1]s v0.0.0\n\nreplace %[1]s => ./%[2]s\n", pluginModule, pluginDir), nil
	})
}

func applyDiff(dir string, diff []byte) error {
	changes, _, err := gitdiff.Parse(bytes.NewReader(diff))
	if err != nil {
		return err
	}
	if len(changes) == 0 {
		return errors.New("it is not a git diff")
	}
	for _, change := range changes {
		if change.OldName != change.NewName || !filepath.IsLocal(change.NewName) {
			return errors.New("a diff may only change btcd's files in place; new files belong in _glue")
		}
		err := editFile(filepath.Join(dir, change.NewName), func(old []byte) ([]byte, error) {
			var patched bytes.Buffer
			err := gitdiff.Apply(&patched, bytes.NewReader(old), change)
			return patched.Bytes(), err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", change.NewName, err)
		}
	}
	return nil
}

func editFile(name string, edit func([]byte) ([]byte, error)) error {
	data, err := os.ReadFile(name)
	if err != nil {
		return err
	}
	if data, err = edit(data); err != nil {
		return err
	}
	return os.WriteFile(name, data, 0o644)
}

// addFile refuses to overwrite, because a newer btcd may have taken the name.
func addFile(name string, data []byte) error {
	if _, err := os.Stat(name); !errors.Is(err, fs.ErrNotExist) {
		return errors.New("btcd has a file of that name")
	}
	if err := os.MkdirAll(filepath.Dir(name), 0o755); err != nil {
		return err
	}
	return os.WriteFile(name, data, 0o644)
}
