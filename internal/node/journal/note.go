package journal

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etajson"
)

// This file is a note of format 3: its length, all of a record that changes, and a checksum.

const (
	lengthSize     = 4
	maxAddressSize = 255
)

// ways gives each way its number. Zero is a note of format 2 that tells of nobody.
var ways = []etajson.Way{"", etajson.WayToken, etajson.WayInv, etajson.WayTor, etajson.WayFlood, etajson.WayLink}

// Times and durations are in milliseconds. A time of zero is none.
type (
	storedHistory struct {
		Submitter                uint8
		Promise                  Promise
		Omitted, Passed, Cleared uint32
		Returned, Held, Silence  int64
		Attempts, Told           uint16
	}
	storedAttempt struct {
		Step                  Step
		Result                Result
		Inherited             bool
		Passed                uint32
		FeeRate, Began, Heard int64
	}

	// storedTelling has its time in seconds. The address follows.
	storedTelling struct {
		Way         uint8
		Time        int64
		AddressSize uint8
	}
)

func toMillis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

func fromMillis(ms int64) time.Time {
	if ms == 0 {
		return time.Time{}
	}
	return time.UnixMilli(ms)
}

func put[T storedHistory | storedAttempt | storedTelling](data []byte, value T) []byte {
	data, _ = binary.Append(data, binary.LittleEndian, value) // each has a fixed size
	return data
}

// take reads a value off the front of data, and reports whether it was there.
func take[T storedHistory | storedAttempt | storedTelling | oldProgress](data *[]byte) (value T, ok bool) {
	n, err := binary.Decode(*data, binary.LittleEndian, &value)
	*data = (*data)[n:]
	return value, err == nil
}

// Who submitted a payment.
const (
	byAdmin uint8 = iota
	byLimitedUser
	byLightClient
)

func (r *Record) submitter() uint8 {
	switch {
	case r.ByPort:
		return byLightClient
	case r.Limited:
		return byLimitedUser
	}
	return byAdmin
}

func (r *Record) note() []byte {
	data := put(make([]byte, lengthSize), storedHistory{
		r.submitter(), r.Promise, r.Omitted, r.Passed, r.Cleared,
		toMillis(r.Returned), r.Held.Milliseconds(), r.Silence.Milliseconds(),
		uint16(len(r.Attempts)), uint16(len(r.Told)),
	})
	for _, a := range r.Attempts {
		data = put(data, storedAttempt{a.Step, a.Result, a.Inherited, a.Passed, a.FeeRate, toMillis(a.Began), toMillis(a.Heard)})
	}
	for _, t := range r.Told {
		address := t.Address[:min(len(t.Address), maxAddressSize)]
		data = put(data, storedTelling{uint8(slices.Index(ways, t.How)), t.Time, uint8(len(address))})
		data = append(data, address...)
	}
	binary.LittleEndian.PutUint32(data, uint32(len(data)+checksumSize))
	return binary.LittleEndian.AppendUint32(data, crc32.Update(afterChecksum, crc32.IEEETable, data))
}

// readNotes takes the last note before any that is not whole, as a crash may leave one. It
// reports whether there was such a note.
func (r *Record) readNotes(data []byte) bool {
	var last []byte
	for len(data) >= lengthSize {
		size := int64(binary.LittleEndian.Uint32(data))
		if size < lengthSize+checksumSize || size > int64(len(data)) || !isWhole(data[:size]) {
			break
		}
		last, data = data[lengthSize:size-checksumSize], data[size:]
	}
	return r.readNote(last)
}

func (r *Record) readNote(data []byte) bool {
	h, ok := take[storedHistory](&data)
	if !ok || h.Promise > OnlyTor || h.Submitter > byLightClient {
		return false
	}
	r.Limited, r.ByPort, r.Promise = h.Submitter != byAdmin, h.Submitter == byLightClient, h.Promise
	r.History = History{
		Omitted: h.Omitted, Passed: h.Passed, Cleared: min(h.Cleared, h.Passed), Returned: fromMillis(h.Returned),
		Held: time.Duration(h.Held) * time.Millisecond, Silence: time.Duration(h.Silence) * time.Millisecond,
	}
	for range h.Attempts {
		a, ok := take[storedAttempt](&data)
		if !ok || a.Step < Stem || a.Step > Call || a.Result < Begun || a.Result > Kept {
			return false
		}
		// Whoever wrote this has stopped without closing it.
		if a.Result == Begun {
			a.Result = Lost
		}
		r.Attempts = append(r.Attempts, &Attempt{a.Step, a.Result, a.Inherited, a.Passed, a.FeeRate, fromMillis(a.Began), fromMillis(a.Heard)})
	}
	for range h.Told {
		t, ok := takeTelling(&data)
		if !ok {
			return false
		}
		r.Told = append(r.Told, t)
	}
	return true
}

func takeTelling(data *[]byte) (etajson.Telling, bool) {
	t, ok := take[storedTelling](data)
	if !ok || int(t.Way) >= len(ways) || int(t.AddressSize) > len(*data) {
		return etajson.Telling{}, false
	}
	address := string((*data)[:t.AddressSize])
	*data = (*data)[t.AddressSize:]
	return etajson.Telling{Address: address, Time: t.Time, How: ways[t.Way]}, true
}
