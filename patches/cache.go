package patches

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gofrs/flock"
)

const (
	cacheVariable = "ETARELAY_CACHE"
	keyBytes      = 16

	// keptEntries is how many of the most recently used builds stay.
	keptEntries = 6

	lockRetry = 50 * time.Millisecond

	// indexLock is held briefly, to enter an entry or to prune. It closes the
	// gap between finding an entry unused and removing it.
	indexLock = "index.lock"
	// useLock is shared by all who use an entry. Its time is that of the last use.
	useLock = "use.lock"
	// fillLock is held by the one process that checks or fills an entry.
	fillLock = "fill.lock"
	// sumsFile is written last, so an entry without it is half-written.
	sumsFile = "sha256sums"
)

// cache is a folder with one entry per key. The system drops a dead process's
// locks, so none goes stale.
type cache string

func openCache() (cache, error) {
	dir := os.Getenv(cacheVariable)
	if dir == "" {
		base, err := os.UserCacheDir()
		if err != nil {
			return "", fmt.Errorf("no folder for the build cache: %w; set %s", err, cacheVariable)
		}
		dir = filepath.Join(base, "etarelay")
	}
	dir, err := filepath.Abs(dir)
	if err == nil {
		err = os.MkdirAll(dir, 0o755)
	}
	if err != nil {
		return "", fmt.Errorf("creating the build cache: %w; set %s to a folder that you can write to", err, cacheVariable)
	}
	return cache(dir), nil
}

// entry is a cache folder that is safe from pruning until use is closed.
type entry struct {
	dir string
	use *flock.Flock
}

// enter returns the key's entry, which may be empty, and prunes the others.
func (c cache) enter(ctx context.Context, key string) (entry, error) {
	index := flock.New(filepath.Join(string(c), indexLock))
	if _, err := index.TryLockContext(ctx, lockRetry); err != nil {
		return entry{}, fmt.Errorf("locking the build cache: %w", err)
	}
	defer index.Close()

	dir := filepath.Join(string(c), key)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return entry{}, err
	}
	use := flock.New(filepath.Join(dir, useLock))
	if err := use.RLock(); err != nil {
		return entry{}, fmt.Errorf("locking the build cache: %w", err)
	}
	now := time.Now()
	if err := os.Chtimes(use.Path(), now, now); err != nil {
		return entry{}, errors.Join(err, use.Close())
	}
	c.prune()
	return entry{dir, use}, nil
}

// prune removes old entries that nobody uses. A failure costs only disk space.
func (c cache) prune() {
	type usage struct {
		lock string
		last time.Time
	}
	var entries []usage
	listing, _ := os.ReadDir(string(c))
	for _, item := range listing {
		// The user may have pointed the cache at a folder with other things in it.
		key, err := hex.DecodeString(item.Name())
		if err != nil || len(key) != keyBytes {
			continue
		}
		lock := filepath.Join(string(c), item.Name(), useLock)
		if info, err := os.Stat(lock); err == nil {
			entries = append(entries, usage{lock, info.ModTime()})
		}
	}
	slices.SortFunc(entries, func(a, b usage) int { return b.last.Compare(a.last) })
	for _, old := range entries[min(keptEntries, len(entries)):] {
		use := flock.New(old.lock)
		if unused, _ := use.TryLock(); unused && use.Close() == nil {
			_ = os.RemoveAll(filepath.Dir(old.lock))
		}
	}
}

// ensure makes the entry hold the named files intact. If it does not, fill is
// called to write them into an empty folder.
func (e entry) ensure(ctx context.Context, names []string, progress func(string), fill func(dir string) error) error {
	lock := flock.New(filepath.Join(e.dir, fillLock))
	defer lock.Close()
	locked, err := lock.TryLock()
	if err == nil && !locked {
		progress("waiting for another build")
		_, err = lock.TryLockContext(ctx, lockRetry)
	}
	if err != nil {
		return fmt.Errorf("locking the build cache: %w", err)
	}

	sumsPath := filepath.Join(e.dir, sumsFile)
	if want, err := os.ReadFile(sumsPath); err == nil {
		if got, err := checksums(e.dir, names); err == nil && got == string(want) {
			return nil
		}
	}

	work := filepath.Join(e.dir, "work")
	if err := errors.Join(os.RemoveAll(work), os.Mkdir(work, 0o755)); err != nil {
		return err
	}
	defer os.RemoveAll(work)
	if err := fill(work); err != nil {
		return err
	}
	sums, err := checksums(work, names)
	if err != nil {
		return err
	}
	for _, name := range names {
		if err := os.Rename(filepath.Join(work, name), filepath.Join(e.dir, name)); err != nil {
			return err
		}
	}
	return os.WriteFile(sumsPath, []byte(sums), 0o644)
}

func checksums(dir string, names []string) (string, error) {
	var sums strings.Builder
	for _, name := range names {
		f, err := os.Open(filepath.Join(dir, name))
		if err != nil {
			return "", err
		}
		h := sha256.New()
		_, err = io.Copy(h, f)
		if err := errors.Join(err, f.Close()); err != nil {
			return "", err
		}
		fmt.Fprintf(&sums, "%x  %s\n", h.Sum(nil), name)
	}
	return sums.String(), nil
}
