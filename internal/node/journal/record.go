package journal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"
)

// A file is a header and the transaction, and from format 2 on any number of notes. Each
// of these parts ends in the CRC-32 (IEEE) of all that went before in the file, so an
// earlier release sees a sound file of a newer format. Numbers are little-endian.
const (
	formatVersion = 3
	checksumSize  = 4

	// afterChecksum is the CRC-32 of any bytes that end in their own.
	afterChecksum = 0x2144df1c

	// MaxNoteBytes is what may be appended to a file before it must be written anew.
	MaxNoteBytes = 1 << 16

	// maxFileSize is above any record, since no transaction outgrows a block.
	maxFileSize = wire.MaxBlockPayload + 2*MaxNoteBytes
)

var (
	magic = [4]byte{'E', 'T', 'A', 'J'}

	errNewer    = errors.New("it was written by a newer release")
	errChecksum = errors.New("its checksum is wrong")
	errCut      = errors.New("it is cut short")
)

// Promise is how a transaction may leave, by the flags under which it was submitted.
// A greater one is stricter.
type Promise uint8

// The promises.
const (
	Unknown Promise = iota // format 1 has none
	Deliver                // in any way that delivers it
	NoFlood                // never by a flood
	OnlyTor                // only over Tor
)

// Record is one own transaction.
type Record struct {
	// Seq names the record's file and gives the order of submission.
	Seq uint64

	Tx        *btcutil.Tx
	Fee       btcutil.Amount
	Submitted time.Time

	// Limited is set if the limited RPC user or a light client has submitted it, and ByPort if
	// a light client was the first.
	Limited, ByPort bool
	Promise         Promise

	History
}

// FeeRate is in satoshis per 1000 virtual bytes.
func (r *Record) FeeRate() int64 { return int64(r.Fee) * 1000 / mempool.GetTxVirtualSize(r.Tx) }

// header's flags and attempts are zero in format 3, which has them in its notes.
type header struct {
	Magic     [4]byte
	Version   uint16
	Flags     uint16
	Attempts  uint32
	Submitted int64
	Fee       int64
}

// Snapshot is a record at one moment. Another goroutine may write it.
type Snapshot struct {
	Seq uint64
	Tx  *btcutil.Tx

	// Note is all that changes, as the file has it.
	Note []byte

	header header
}

// Snapshot returns the record as it now is.
func (r *Record) Snapshot() Snapshot {
	h := header{Magic: magic, Version: formatVersion, Submitted: r.Submitted.Unix(), Fee: int64(r.Fee)}
	return Snapshot{r.Seq, r.Tx, r.note(), h}
}

func (s Snapshot) encode() ([]byte, error) {
	var buf bytes.Buffer
	if err := errors.Join(binary.Write(&buf, binary.LittleEndian, s.header), s.Tx.MsgTx().Serialize(&buf)); err != nil {
		return nil, err
	}
	return append(binary.LittleEndian.AppendUint32(buf.Bytes(), crc32.ChecksumIEEE(buf.Bytes())), s.Note...), nil
}

func decode(data []byte) (Record, error) {
	var h header
	n, err := binary.Decode(data, binary.LittleEndian, &h)
	known := h.Version >= 1 && h.Version <= formatVersion
	switch {
	case err != nil || len(data) < n+checksumSize:
		return Record{}, errCut
	case h.Magic != magic:
		return Record{}, errors.New("it is not an etarelay record")
	case (!known || h.Version == 1) && crc32.ChecksumIEEE(data) != afterChecksum:
		return Record{}, errChecksum
	case !known:
		return Record{}, fmt.Errorf("%w (format %d)", errNewer, h.Version)
	}
	rest, tx := bytes.NewReader(data[n:len(data)-checksumSize]), new(wire.MsgTx)
	if err := tx.Deserialize(rest); err != nil {
		return Record{}, fmt.Errorf("its transaction does not parse: %w", err)
	}
	end := len(data) - rest.Len()
	if crc32.ChecksumIEEE(data[:end]) != afterChecksum {
		return Record{}, errChecksum
	}
	r := Record{Tx: btcutil.NewTx(tx), Fee: btcutil.Amount(h.Fee), Submitted: time.Unix(h.Submitted, 0)}
	if h.Version < formatVersion {
		r.migrate(h, data[end:])
	} else if !r.readNotes(data[end:]) {
		// The first note has the promise, without which a payment could leave the wrong way.
		return Record{}, errors.New("its first note is not whole")
	}
	return r, nil
}

// isWhole reports whether a note ends in its checksum.
func isWhole(note []byte) bool {
	return crc32.Update(afterChecksum, crc32.IEEETable, note) == afterChecksum
}
