package journal

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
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
	submitted := time.Unix(1_700_000_000, 0)
	require.Equal(t, Record{Seq: 7, Tx: tx, Fee: 1234, Submitted: submitted, Limited: true, History: History{
		Attempts: []*Attempt{{Step: Stem, Result: Lost, FeeRate: records[0].FeeRate(), Began: submitted}}, Omitted: 1, Returned: submitted,
	}}, records[0])
	require.EqualValues(t, 2, records[0].Departures())
	require.EqualValues(t, 8, j.NextSeq())
}

func stored(t testing.TB, format string) []byte {
	data, err := os.ReadFile(filepath.Join("testdata", format, fixtureName))
	require.NoError(t, err)
	return data
}

func TestFormat2StillOpens(t *testing.T) {
	data := stored(t, "format2")
	j, records, skipped := open(t, folderWith(t, fixtureName, data))
	require.Empty(t, skipped)
	var told []etajson.Telling
	for i, how := range []etajson.Way{etajson.WayToken, etajson.WayInv, etajson.WayTor, etajson.WayFlood} {
		told = append(told, etajson.Telling{Address: "[::1]:8333", Time: 1_700_000_001 + int64(i), How: how})
	}

	// It reports the same once it has been written in today's format.
	for range 2 {
		r := records[0]
		require.Equal(t, []any{uint32(5), true, OnlyTor, told}, []any{r.Departures(), r.Exposed(), r.Promise, r.Told})
		require.NoError(t, j.Save(r.Snapshot()))
		_, records, _ = open(t, j.dir)
	}

	departures := map[uint32]bool{}
	for size := len(fixture(t)); size <= len(data); size++ {
		r, err := decode(data[:size])
		require.NoError(t, err, "a torn note leaves the earlier ones")
		departures[r.Departures()] = true
	}
	require.Len(t, departures, 6)
}

// amended returns the fixture in today's format, as it stands after each of its notes.
func amended(t *testing.T) (j *Journal, versions []Record) {
	j, records, _ := open(t, folderWith(t, "notes.txt", nil))
	r := records[0]
	r.History, r.Promise = History{}, OnlyTor
	require.NoError(t, j.Save(r.Snapshot()))
	versions = append(versions, r)
	for i, how := range ways[1:] {
		at := time.UnixMilli(1_700_000_000_123 + int64(i))
		r.History = r.Clone()
		r.Add(&Attempt{Step: Remind + Step(i), Result: Lost + Result(i), Inherited: i == 1, Passed: uint32(i), FeeRate: 1000, Began: at, Heard: at})
		r.Tell(etajson.Telling{Address: "[::1]:8333", Time: at.Unix(), How: how})
		r.Omitted, r.Passed, r.Cleared, r.Returned, r.Held, r.Silence = 7, uint32(i+1), uint32(i), at, time.Second, time.Minute
		require.NoError(t, j.Amend(r.Snapshot(), i%2 == 0))
		versions = append(versions, r)
	}
	return j, versions
}

func TestFormat3StillOpens(t *testing.T) {
	j, versions := amended(t)
	written, err := os.ReadFile(j.path(7))
	require.NoError(t, err)
	data := stored(t, "format3")
	require.Equal(t, data, written)
	require.Equal(t, sealed(data[:len(data)-checksumSize]), data, "an earlier release would set it aside as damaged")

	_, records, skipped := open(t, j.dir)
	require.Empty(t, skipped)
	require.Equal(t, versions[len(versions)-1].History, records[0].History)
}

func TestTornNoteLeavesTheEarlierOnes(t *testing.T) {
	_, versions := amended(t)
	data, seen := stored(t, "format3"), 0
	for size := range len(data) + 1 {
		r, err := decode(data[:size])
		if size < len(fixture(t))+len(versions[0].Snapshot().Note) {
			require.Error(t, err, "without its promise a payment could leave the wrong way")
			continue
		}
		require.NoError(t, err)
		seen = max(seen, len(r.Told))
		require.Equal(t, versions[seen].History, r.History)
	}
	require.Equal(t, len(versions)-1, seen)
}

func TestAttemptThatWasOpenAtACrashMayHaveLeft(t *testing.T) {
	j, records, _ := open(t, folderWith(t, "notes.txt", nil))
	r := records[0]
	r.History = History{Attempts: []*Attempt{{Step: Stem, Result: NotReached}, {Step: Stem, Result: Begun}}}
	require.Zero(t, r.Departures())
	require.NoError(t, j.Save(r.Snapshot()))
	_, records, _ = open(t, j.dir)
	require.EqualValues(t, 1, records[0].Departures())
}

func TestHistoryIsBoundedAndStillReportsTheSame(t *testing.T) {
	var h History
	h.Add(&Attempt{Step: Flood, Result: Sent})
	for i := range 1000 {
		h.Add(&Attempt{Step: Remind, Result: NotReached + Result(i%2)*(Fetched-NotReached)})
		h.Tell(etajson.Telling{Address: strconv.Itoa(i % 7), How: etajson.WayInv})
	}
	h.Tell(etajson.Telling{Address: "new", How: etajson.WayInv})
	require.Equal(t, []any{MaxAttempts, uint32(501), true}, []any{len(h.Attempts), h.Departures(), h.Exposed()})
	require.Equal(t, "new", h.Told[MaxTold-1].Address)

	for i := range 1000 {
		h.Tell(etajson.Telling{Address: strconv.Itoa(i), How: etajson.WayInv})
		h.Tell(etajson.Telling{Address: "*", How: etajson.WayFlood})
	}
	require.LessOrEqual(t, len(h.Told), MaxTold+1)
	require.Contains(t, h.Told, etajson.Telling{Address: "*", How: etajson.WayFlood})
}

func TestRecordsComeBackInOrder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	j, _, _ := open(t, dir)
	r, err := decode(fixture(t))
	require.NoError(t, err)
	var want []Record
	for i := range 12 {
		r.Seq, r.Limited = j.NextSeq(), i%3 == 0
		require.NoError(t, j.Save(r.Snapshot()))
		want = append(want, r)
	}
	want[5].Passed++
	require.NoError(t, j.Save(want[5].Snapshot()))
	require.NoError(t, j.Delete(want[0].Seq))
	require.NoError(t, j.Delete(want[0].Seq))

	_, got, skipped := open(t, dir)
	require.Empty(t, skipped)
	require.Len(t, got, len(want)-1)
	for i := range got {
		got[i].Tx = r.Tx // which has cached its hashes
	}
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
	newer[len(magic)] = formatVersion + 1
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
	f.Add(stored(f, "format2"))
	f.Add(stored(f, "format3"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, file := range [][]byte{data, sealed(data)} {
			first, err := decode(file)
			if err != nil {
				continue
			}
			written, err := first.Snapshot().encode()
			require.NoError(t, err)
			second, err := decode(written)
			require.NoError(t, err)
			require.Equal(t, first.Tx.MsgTx(), second.Tx.MsgTx())
			require.Equal(t, first.Snapshot().Note, second.Snapshot().Note)
		}
	})
}
