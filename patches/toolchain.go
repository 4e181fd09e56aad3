package patches

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
)

// toolchain runs the user's go command.
type toolchain struct {
	path string
	env  []string
}

func findToolchain(race bool) (toolchain, error) {
	path, err := exec.LookPath("go")
	if err != nil {
		return toolchain{}, fmt.Errorf("building btcd needs Go 1.25 or later, from https://go.dev/dl: %w", err)
	}
	// Only the race detector needs a C compiler.
	cgo := "CGO_ENABLED=0"
	if race {
		cgo = "CGO_ENABLED=1"
	}
	return toolchain{path, append(os.Environ(), "GOWORK=off", "GO111MODULE=on", cgo)}, nil
}

// target returns the suffix of executables, and the settings that change what
// the compiler writes.
func (t toolchain) target(ctx context.Context, dir string) (suffix, settings string, err error) {
	out, err := t.run(ctx, dir, nil, "env", "GOEXE", "GOVERSION", "GOOS", "GOARCH",
		"GOAMD64", "GOARM", "GOARM64", "GOEXPERIMENT", "GOFIPS140", "GOFLAGS")
	suffix, settings, _ = strings.Cut(string(out), "\n")
	return suffix, settings, err
}

// run returns the command's standard output. If progress is not nil it gets
// each line that tells of a download or names a compiled package.
func (t toolchain) run(ctx context.Context, dir string, progress func(string), args ...string) ([]byte, error) {
	cmd := exec.CommandContext(ctx, t.path, args...)
	cmd.Dir, cmd.Env = dir, t.env
	var stdout bytes.Buffer
	cmd.Stdout = &stdout
	stderr, err := cmd.StderrPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("running %s: %w", t.path, err)
	}
	var complaints strings.Builder
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		line := lines.Text()
		module, downloading := strings.CutPrefix(line, "go: downloading ")
		switch {
		case progress != nil && downloading:
			progress("downloading " + module)
		case progress != nil && !strings.ContainsAny(line, " \t"):
			progress("compiling " + line)
		default:
			complaints.WriteString("\n" + line)
		}
	}
	if err := cmd.Wait(); err != nil {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return stdout.Bytes(), fmt.Errorf("go %s: %w%s", args[0], err, &complaints)
	}
	return stdout.Bytes(), nil
}
