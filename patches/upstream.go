package patches

import (
	"archive/zip"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"

	"golang.org/x/mod/sumdb/dirhash"

	"github.com/etarelay/etarelay/internal/node/version"
)

const (
	btcdModule = "github.com/btcsuite/btcd@" + version.Btcd

	// btcdSum is the module's hash as go.sum writes it.
	btcdSum = "h1:hPXzICjUZOsW2JwBLg9nHwGabc/D7pJDlna2vTB/SWI="
)

// fetchBtcd writes btcd's unpatched source to dir.
func (t toolchain) fetchBtcd(ctx context.Context, dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	// Outside any module, so that the download cannot touch a go.sum.
	empty, err := os.MkdirTemp("", "etarelay-download-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(empty)

	out, err := t.run(ctx, empty, nil, "mod", "download", "-json", btcdModule)
	var download struct{ Zip, Error string }
	decodeErr := json.Unmarshal(out, &download)
	if err == nil {
		err = decodeErr
	}
	if download.Error != "" {
		return fmt.Errorf("downloading btcd: %s", download.Error)
	}
	if err != nil {
		return fmt.Errorf("downloading btcd: %w", err)
	}
	return unpack(download.Zip, btcdSum, dir)
}

// unpack hashes the archive itself. The go command reports a hash that it
// stored earlier, and checks none at all under GONOSUMDB.
func unpack(archive, wantSum, dir string) error {
	sum, err := dirhash.HashZip(archive, dirhash.Hash1)
	if err != nil {
		return fmt.Errorf("reading %s: %w; delete it to download it again", archive, err)
	}
	if sum != wantSum {
		return fmt.Errorf("%s has the hash %s, but %s has %s; delete it and check GOPROXY", archive, sum, btcdModule, wantSum)
	}
	zipped, err := zip.OpenReader(archive)
	if err != nil {
		return err
	}
	defer zipped.Close()
	source, err := fs.Sub(zipped, btcdModule)
	if err != nil {
		return err
	}
	return os.CopyFS(dir, source)
}
