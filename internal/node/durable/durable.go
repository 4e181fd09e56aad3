// Package durable writes files so that a crash leaves the old version or the new.
package durable

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
)

// PartialExt ends the name of a file whose write has not returned.
const PartialExt = ".tmp"

// Replace writes a file for its owner's eyes only, in a folder that exists. When it
// returns nil, the data survives a power cut. Calls for one path must not overlap.
func Replace(path string, data []byte) error {
	partial := path + PartialExt
	// A leftover would keep its own mode. If it stays, the next call fails.
	_ = os.Remove(partial)
	f, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	err = errors.Join(err, f.Sync(), f.Close())
	if err == nil {
		err = os.Rename(partial, path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(partial))
	}
	return SyncFolder(filepath.Dir(path))
}

// SyncFolder makes renames and removals survive a power cut. Windows has no way to.
func SyncFolder(dir string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
