package etawire

import (
	"bytes"
	"io"

	"github.com/btcsuite/btcd/wire/v2"
)

// Bundle is frames that are written as one, to save system calls and packets. On
// the wire they are ordinary messages.
type Bundle struct {
	// Message is the first frame, which names the bundle in btcd's log.
	wire.Message

	Frames []*Frame
}

// WriteV1 writes all frames at once, each with its v1 header.
func (b *Bundle) WriteV1(w io.Writer, pver uint32, net wire.BitcoinNet) (int, error) {
	var out bytes.Buffer
	for _, frame := range b.Frames {
		if _, err := wire.WriteMessageN(&out, frame, pver, net); err != nil {
			return 0, err
		}
	}
	return w.Write(out.Bytes())
}
