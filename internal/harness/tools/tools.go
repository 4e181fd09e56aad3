// Package tools builds the other programs that the long tests run, once, and keeps
// them in the folder tools of the build cache.
package tools

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

const lndVersion = "v0.21.0-beta"

// Lnd returns the path of lnd.
func Lnd(ctx context.Context) (string, error) {
	return cached("lnd-"+lndVersion, func(scratch string) (string, error) {
		// go install refuses a module that has replace directives.
		out, err := run(ctx, scratch, "go", "mod", "download", "-json", "github.com/lightningnetwork/lnd@"+lndVersion)
		if err != nil {
			return "", err
		}
		var module struct{ Dir string }
		if err := json.Unmarshal(out, &module); err != nil {
			return "", err
		}
		program := filepath.Join(scratch, "lnd")
		_, err = run(ctx, module.Dir, "go", "build", "-tags", "walletrpc signrpc chainrpc invoicesrpc routerrpc", "-o", program, "./cmd/lnd")
		return program, err
	})
}

// Release returns the path of the patched btcd of an earlier commit. The working
// folder must be in a clone whose history has that commit.
func Release(ctx context.Context, commit string) (string, error) {
	return cached("btcd-"+commit, func(scratch string) (string, error) {
		root, err := run(ctx, "", "git", "rev-parse", "--show-toplevel")
		if err != nil {
			return "", err
		}
		archive := filepath.Join(scratch, "source.tar")
		if _, err := run(ctx, strings.TrimSpace(string(root)), "git", "archive", "-o", archive, commit); err != nil {
			return "", fmt.Errorf("a shallow clone needs git fetch --unshallow: %w", err)
		}
		if _, err := run(ctx, scratch, "tar", "xf", archive); err != nil {
			return "", err
		}
		_, err = run(ctx, scratch, "go", "run", "./cmd/etarelay", "build")
		return filepath.Join(scratch, "bin", "btcd"), err
	})
}

// cached calls build unless the cache has the name. A program gets its name only
// when it is whole, so two builds at once merely waste time.
func cached(name string, build func(scratch string) (program string, err error)) (string, error) {
	cache := os.Getenv("ETARELAY_CACHE")
	if cache == "" {
		base, err := os.UserCacheDir()
		if err != nil {
			return "", err
		}
		cache = filepath.Join(base, "etarelay")
	}
	dir, err := filepath.Abs(filepath.Join(cache, "tools"))
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, name)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	scratch, err := os.MkdirTemp(dir, "building-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(scratch)
	program, err := build(scratch)
	if err != nil {
		return "", fmt.Errorf("building %s: %w", name, err)
	}
	return path, os.Rename(program, path)
}

func run(ctx context.Context, dir string, args ...string) ([]byte, error) {
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Dir, cmd.Stderr, cmd.Env = dir, &stderr, append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off")
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s%s", strings.Join(args, " "), err, out, &stderr)
	}
	return out, nil
}
