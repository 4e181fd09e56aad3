package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// outputFile is a file that a flag asks for. An empty path asks for none.
type outputFile struct {
	path  string
	write func(io.Writer) error
}

// checkOutputs finds a bad path before a long run, not after it.
func checkOutputs(input string, files ...outputFile) error {
	taken := map[string]bool{}
	for _, f := range files {
		if f.path == "" {
			continue
		}
		if taken[filepath.Clean(f.path)] || sameFile(f.path, input) {
			return usagef("%s is named twice, and would be overwritten", f.path)
		}
		taken[filepath.Clean(f.path)] = true
		if info, err := os.Stat(f.path); err == nil && info.IsDir() {
			return fmt.Errorf("cannot write %s: it is a folder", f.path)
		}
		if info, err := os.Stat(filepath.Dir(f.path)); err != nil || !info.IsDir() {
			return fmt.Errorf("cannot write %s: there is no folder %s", f.path, filepath.Dir(f.path))
		}
	}
	return nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// saveOutputs touches a file only once its content is complete.
func saveOutputs(files ...outputFile) (err error) {
	for _, f := range files {
		if f.path == "" {
			continue
		}
		var content bytes.Buffer
		if failed := f.write(&content); failed != nil {
			err = errors.Join(err, failed)
		} else {
			err = errors.Join(err, os.WriteFile(f.path, content.Bytes(), 0o666))
		}
	}
	return err
}
