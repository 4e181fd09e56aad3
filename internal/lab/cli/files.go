package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

// StandardOutput stands in place of an output file's path.
const StandardOutput = "-"

// OutputFile is a file that a flag asks for. An empty path asks for none.
type OutputFile struct {
	Path  string
	Write func(io.Writer) error
}

// CheckOutputs finds a bad path before a long run, not after it.
func CheckOutputs(input string, printsJSON bool, files ...OutputFile) error {
	taken := map[string]bool{StandardOutput: printsJSON}
	for _, f := range files {
		switch {
		case f.Path == "":
			continue
		case f.Path == StandardOutput && taken[StandardOutput]:
			return Usagef("standard output has room for one result, so give - once, and not with --json")
		case f.Path == StandardOutput:
			taken[StandardOutput] = true
			continue
		}
		path, err := filepath.Abs(f.Path)
		if err != nil {
			return err
		}
		if taken[path] || isInput(f.Path, input) {
			return Usagef("%s is named twice, and would be overwritten", f.Path)
		}
		taken[path] = true
		if info, err := os.Stat(f.Path); err == nil && info.IsDir() {
			return fmt.Errorf("cannot write %s: it is a folder", f.Path)
		}
		if info, err := os.Stat(filepath.Dir(f.Path)); err != nil || !info.IsDir() {
			return fmt.Errorf("cannot write %s: there is no folder %s", f.Path, filepath.Dir(f.Path))
		}
	}
	return nil
}

func isInput(output, input string) bool {
	infoA, errA := os.Stat(output)
	infoB, errB := os.Stat(input)
	if input == graph.StandardInput {
		infoB, errB = os.Stdin.Stat()
	}
	return errA == nil && errB == nil && infoB.Mode().IsRegular() && os.SameFile(infoA, infoB)
}

// OutliveReaders keeps the process alive if standard output or standard error is
// a pipe that closes, as with "| head", until stop is called.
func OutliveReaders() (stop func()) {
	ignored := make(chan os.Signal, 1)
	signal.Notify(ignored, syscall.SIGPIPE)
	return func() { signal.Stop(ignored) }
}

// WriteOutputs saves the files, and then prints the one named "-", or else the
// usual results. No failure costs another output, and a file is touched only once
// its content is complete.
func WriteOutputs(stdout io.Writer, usual func(io.Writer) error, files ...OutputFile) (err error) {
	for _, f := range files {
		var content bytes.Buffer
		switch f.Path {
		case "":
		case StandardOutput:
			usual = f.Write
		default:
			if failed := f.Write(&content); failed != nil {
				err = errors.Join(err, failed)
			} else {
				err = errors.Join(err, os.WriteFile(f.Path, content.Bytes(), 0o666))
			}
		}
	}
	return errors.Join(err, UnlessReaderLeft(usual(stdout)))
}

// UnlessReaderLeft drops the error of a closed pipe. A reader that has left has all that it wanted.
func UnlessReaderLeft(err error) error {
	if errors.Is(err, syscall.EPIPE) {
		return nil
	}
	return err
}
