package journal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

const (
	formatVersion = 1
	checksumSize  = 4

	// maxFileSize is above any record, since no transaction outgrows a block.
	maxFileSize = wire.MaxBlockPayload + 1024
)

const (
	flagPublic = 1 << iota
	flagLimited
)

var (
	magic = [4]byte{'E', 'T', 'A', 'J'}

	errNewer = errors.New("it was written by a newer release")
)

// Record is one own transaction.
type Record struct {
	// Seq names the record's file and gives the order of submission.
	Seq uint64

	Tx        *btcutil.Tx
	Fee       btcutil.Amount
	Submitted time.Time

	// Attempts counts the times that the transaction has left the node.
	Attempts uint32

	// Public is set once the transaction has been in the node's mempool.
	Public bool

	// Limited is set if the limited RPC user submitted it.
	Limited bool
}

// header is the fixed part of a file, little-endian. The transaction follows,
// then the CRC-32 (IEEE) of all that went before.
type header struct {
	Magic     [4]byte
	Version   uint16
	Flags     uint16
	Attempts  uint32
	Submitted int64
	Fee       int64
}

func (r Record) encode() ([]byte, error) {
	h := header{Magic: magic, Version: formatVersion, Attempts: r.Attempts, Submitted: r.Submitted.Unix(), Fee: int64(r.Fee)}
	if r.Public {
		h.Flags |= flagPublic
	}
	if r.Limited {
		h.Flags |= flagLimited
	}
	var buf bytes.Buffer
	if err := errors.Join(binary.Write(&buf, binary.LittleEndian, h), r.Tx.MsgTx().Serialize(&buf)); err != nil {
		return nil, err
	}
	return binary.LittleEndian.AppendUint32(buf.Bytes(), crc32.ChecksumIEEE(buf.Bytes())), nil
}

func decode(data []byte) (Record, error) {
	var h header
	n, err := binary.Decode(data, binary.LittleEndian, &h)
	end := len(data) - checksumSize
	switch {
	case err != nil || end < n:
		return Record{}, errors.New("it is cut short")
	case h.Magic != magic:
		return Record{}, errors.New("it is not an etarelay record")
	case crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]):
		return Record{}, errors.New("its checksum is wrong")
	case h.Version != formatVersion:
		return Record{}, fmt.Errorf("%w (format %d)", errNewer, h.Version)
	}
	tx, err := btcutil.NewTxFromBytes(data[n:end])
	if err != nil {
		return Record{}, fmt.Errorf("its transaction does not parse: %w", err)
	}
	return Record{
		Tx: tx, Fee: btcutil.Amount(h.Fee), Submitted: time.Unix(h.Submitted, 0), Attempts: h.Attempts,
		Public: h.Flags&flagPublic != 0, Limited: h.Flags&flagLimited != 0,
	}, nil
}
