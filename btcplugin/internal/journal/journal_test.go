package journal

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// fixtureDir holds a record of format 1, which every later release must open.
const fixtureDir, fixtureName = "testdata/format1", "000000000007.rec"

func fixture(t testing.TB) []byte {
	data, err := os.ReadFile(filepath.Join(fixtureDir, fixtureName))
	require.NoError(t, err)
	return data
}

func sealed(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(bytes.Clone(body), crc32.ChecksumIEEE(body))
}

// folderWith returns a journal's folder that has the fixture and one more file.
func folderWith(t *testing.T, name string, data []byte) string {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(fixtureDir)))
	require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	return dir
}

func open(t *testing.T, dir string) (*Journal, []Record, []error) {
	j, records, skipped, err := Open(dir)
	require.NoError(t, err)
	return j, records, skipped
}

func TestFormat1StillOpens(t *testing.T) {
	j, records, skipped := open(t, folderWith(t, "notes.txt", nil))
	require.Empty(t, skipped)
	require.Len(t, records, 1)
	tx := records[0].Tx
	require.Equal(t, "fbecd4dfd645b16d5a1ad1bb4452973f4ee752de83cc957ffc9f757a6f6b2be5", tx.WitnessHash().String())
	require.Equal(t, Record{
		Seq: 7, Tx: tx, Fee: 1234, Submitted: time.Unix(1_700_000_000, 0), Attempts: 2, Public: true, Limited: true,
	}, records[0])
	require.EqualValues(t, 8, j.NextSeq())

	written, err := records[0].encode()
	require.NoError(t, err)
	require.Equal(t, fixture(t), written)
}

func TestOnlyARecordWithinASectorIsAmendedInPlace(t *testing.T) {
	for padding, inPlace := range map[int]bool{0: true, sectorSize: false} {
		j, records, _ := open(t, folderWith(t, "notes.txt", nil))
		r := records[0]
		r.Public, r.Tx.MsgTx().TxOut[0].PkScript = false, make([]byte, padding)
		require.NoError(t, j.Save(r))
		before, err := os.Stat(j.path(r.Seq))
		require.NoError(t, err)

		r.Public = true
		require.NoError(t, j.Amend(r))
		after, err := os.Stat(j.path(r.Seq))
		require.NoError(t, err)
		require.Equal(t, inPlace, os.SameFile(before, after))
		_, records, skipped := open(t, j.dir)
		require.Empty(t, skipped)
		require.True(t, records[0].Public)
	}
}

func TestRecordsComeBackInOrder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	j, _, _ := open(t, dir)
	r, err := decode(fixture(t))
	require.NoError(t, err)
	var want []Record
	for i := range 12 {
		r.Seq, r.Public, r.Limited = j.NextSeq(), i%2 == 0, i%3 == 0
		require.NoError(t, j.Save(r))
		want = append(want, r)
	}
	want[5].Attempts++
	require.NoError(t, j.Save(want[5]))
	require.NoError(t, j.Delete(want[0].Seq))
	require.NoError(t, j.Delete(want[0].Seq))

	_, got, skipped := open(t, dir)
	require.Empty(t, skipped)
	require.Equal(t, want[1:], got)
}

func TestEveryCutAndEveryFlippedBitIsNoticed(t *testing.T) {
	good := fixture(t)
	for i := range len(good) {
		_, err := decode(good[:i])
		require.Error(t, err)
		for bit := range 8 {
			bad := bytes.Clone(good)
			bad[i] ^= 1 << bit
			_, err := decode(bad)
			require.Error(t, err)
			require.NotErrorIs(t, err, errNewer)
		}
	}
}

func TestUnusableFileIsKeptAndCostsNoOther(t *testing.T) {
	const name = "000000000009.rec"
	newer := fixture(t)
	newer[len(magic)]++
	for keptAs, data := range map[string][]byte{
		name + damagedExt: fixture(t)[:50],
		name:              sealed(newer[:len(newer)-checksumSize]),
	} {
		dir := folderWith(t, name, data)
		for range 2 {
			j, records, skipped := open(t, dir)
			require.Len(t, records, 1)
			require.Len(t, skipped, 1)
			require.ErrorContains(t, skipped[0], name)
			require.EqualValues(t, 10, j.NextSeq(), "its number is not used again")
			require.FileExists(t, filepath.Join(dir, keptAs))
		}
	}
}

func TestTornUpdateLeavesTheEarlierVersion(t *testing.T) {
	dir := folderWith(t, fixtureName+partialExt, fixture(t)[:50])
	_, records, skipped := open(t, dir)
	require.Len(t, records, 1)
	require.Empty(t, skipped)
	require.NoFileExists(t, filepath.Join(dir, fixtureName+partialExt))
}

// FuzzRecord also seals its input, since a fuzzer would never find a checksum.
func FuzzRecord(f *testing.F) {
	good := fixture(f)
	f.Add(good)
	f.Add(good[:len(good)-checksumSize])
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, file := range [][]byte{data, sealed(data)} {
			first, err := decode(file)
			if err != nil {
				continue
			}
			written, err := first.encode()
			require.NoError(t, err)
			second, err := decode(written)
			require.NoError(t, err)
			require.Equal(t, first.Tx.MsgTx(), second.Tx.MsgTx())
			first.Tx = second.Tx
			require.Equal(t, first, second)
		}
	})
}
