package guard

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
)

const (
	partialExt = ".tmp"
	damagedExt = ".damaged"
)

// Load reads the state at path. The state is usable whatever the problem: where
// the file gives none, it has a fresh secret and no guards. A missing file is no
// problem. A damaged one is set aside, and one of a newer format is left alone.
func Load(path string) (state State, problem error) {
	state, err := read(path)
	switch {
	case err == nil:
		return state, nil
	case errors.Is(err, os.ErrNotExist):
		return freshState(), nil
	case errors.Is(err, errNewer):
		return freshState(), fmt.Errorf("the guard file %s is left alone, so guards last only until the node stops: %w", path, err)
	}
	if stuck := os.Rename(path, path+damagedExt); stuck != nil {
		return freshState(), fmt.Errorf("the guard file %s is damaged (%w) and cannot be set aside: %w", path, err, stuck)
	}
	return freshState(), fmt.Errorf("the guard file %s is damaged and set aside as %s, so the node picks new guards: %w",
		path, filepath.Base(path)+damagedExt, err)
}

func read(path string) (State, error) {
	f, err := os.Open(path)
	if err != nil {
		return State{}, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return State{}, err
	}
	return decode(data)
}

// Save writes the state to path, for its owner's eyes only. When Save returns the
// state survives a crash, and a crash before that leaves the earlier one. It
// refuses to replace a file of a newer format. Calls must not overlap.
func Save(path string, s State) error {
	data := s.encode()
	if _, err := decode(data); err != nil {
		return fmt.Errorf("the guard file %s is not written, since it would not load: %w", path, err)
	}
	if _, err := read(path); errors.Is(err, errNewer) {
		return fmt.Errorf("the guard file %s is left alone: %w", path, err)
	}
	if err := replace(path, data); err != nil {
		return fmt.Errorf("writing the guard file: %w", err)
	}
	return nil
}

func replace(path string, data []byte) error {
	dir, partial := filepath.Dir(path), path+partialExt
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	// A leftover would keep its own mode. If it stays, the next call fails.
	_ = os.Remove(partial)
	f, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err = errors.Join(err, f.Sync(), f.Close()); err == nil {
		err = os.Rename(partial, path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(partial))
	}
	return syncFolder(dir)
}

// syncFolder makes a rename survive a power cut. Windows has no way to.
func syncFolder(dir string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
