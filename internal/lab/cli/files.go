package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

// OutputFile is a file that a flag asks for. An empty path asks for none.
type OutputFile struct {
	Path  string
	Write func(io.Writer) error
}

// CheckOutputs finds a bad path before a long run, not after it.
func CheckOutputs(input string, files ...OutputFile) error {
	taken := map[string]bool{}
	for _, f := range files {
		if f.Path == "" {
			continue
		}
		if taken[filepath.Clean(f.Path)] || isInput(f.Path, input) {
			return Usagef("%s is named twice, and would be overwritten", f.Path)
		}
		taken[filepath.Clean(f.Path)] = true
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

// SaveOutputs touches a file only once its content is complete.
func SaveOutputs(files ...OutputFile) (err error) {
	for _, f := range files {
		if f.Path == "" {
			continue
		}
		var content bytes.Buffer
		if failed := f.Write(&content); failed != nil {
			err = errors.Join(err, failed)
		} else {
			err = errors.Join(err, os.WriteFile(f.Path, content.Bytes(), 0o666))
		}
	}
	return err
}
