// Package recipient plays a node that is called on a one-shot link, and tries to tell
// which program is calling. Each probe comes with what Bitcoin Core's
// -privatebroadcast answers.
package recipient

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// Probe is one way to treat a caller.
type Probe struct {
	Name string
	play func(*call)

	// hears lists what Core sends after its version, and lasts is when it hangs up.
	hears string
	lasts time.Duration
}

// Sight is all that a probe saw of a caller.
type Sight struct {
	// Version is the caller's first message, with a nonce of zero.
	Version  []byte
	Commands []string
	Lasted   time.Duration
}

// coreVersion is protocol 70016 and a user agent among zeros.
var coreVersion = slices.Concat([]byte{0x80, 0x11, 1, 0}, make([]byte, 76), []byte("\x0e/pynode:0.0.1/"), make([]byte, 5))

// Check returns how a caller differs from Core, whose hang-up may be late by slack.
func (p Probe) Check(s Sight, slack time.Duration) error {
	heard := strings.Join(s.Commands, " ")
	switch {
	case !bytes.Equal(s.Version, coreVersion):
		return fmt.Errorf("%s: the version is %x, not %x", p.Name, s.Version, coreVersion)
	case heard != p.hears:
		return fmt.Errorf("%s: the caller sends %q, not %q", p.Name, heard, p.hears)
	case (s.Lasted - p.lasts).Abs() > slack:
		return fmt.Errorf("%s: the caller hangs up after %v, not %v", p.Name, s.Lasted, p.lasts)
	}
	return nil
}

// Run plays the probe on a new v1 connection, until the caller hangs up.
func (p Probe) Run(conn net.Conn, magic wire.BitcoinNet) (s Sight) {
	defer conn.Close()
	const nonceAt, most = 72, 100
	c, began, ended := &call{conn: conn, magic: magic, inbox: make(chan frame, most)}, time.Now(), make(chan struct{})
	go func() {
		defer close(ended)
		defer close(c.inbox)
		for range most {
			f, err := read(conn)
			s.Lasted = time.Since(began)
			if err != nil {
				return
			}
			c.inbox <- f
			if s.Version != nil {
				s.Commands = append(s.Commands, f.String())
				continue
			}
			s.Version = slices.Clone(f.payload)
			if len(s.Version) >= nonceAt+8 {
				clear(s.Version[nonceAt:][:8])
			}
		}
	}()
	c.hear(wire.CmdVersion)
	p.play(c)
	<-ended
	return s
}

type frame struct {
	command string
	payload []byte
}

// String shows the size of what is not one txid or one nonce, as Core's always is.
func (f frame) String() string {
	oneTxid := len(f.payload) == 1+4+chainhash.HashSize && bytes.HasPrefix(f.payload, []byte{1, 1, 0, 0, 0})
	if f.command == wire.CmdInv && !oneTxid || f.command == wire.CmdPing && len(f.payload) != 8 {
		return fmt.Sprintf("%s[%d]", f.command, len(f.payload))
	}
	return f.command
}

func read(in io.Reader) (frame, error) {
	header := make([]byte, wire.MessageHeaderSize)
	if _, err := io.ReadFull(in, header); err != nil {
		return frame{}, err
	}
	payload, err := io.ReadAll(io.LimitReader(in, int64(binary.LittleEndian.Uint32(header[4+wire.CommandSize:]))))
	return frame{string(bytes.TrimRight(header[4:][:wire.CommandSize], "\x00")), payload}, err
}

// call is a probe's end of a link. Once the caller has left, its methods do nothing.
type call struct {
	conn  net.Conn
	magic wire.BitcoinNet
	inbox chan frame
}

func (c *call) hear(command string) []byte {
	for f := range c.inbox {
		if f.command == command {
			return f.payload
		}
	}
	return nil
}

func (c *call) header(command string, size int) []byte {
	h := binary.LittleEndian.AppendUint32(nil, uint32(c.magic))
	h = append(append(h, command...), make([]byte, wire.CommandSize-len(command))...)
	return binary.LittleEndian.AppendUint32(h, uint32(size))
}

func (c *call) write(parts ...[]byte) { _, _ = c.conn.Write(slices.Concat(parts...)) }

func (c *call) say(command string, parts ...[]byte) {
	payload := slices.Concat(parts...)
	c.write(c.header(command, len(payload)), chainhash.DoubleHashB(payload)[:4], payload)
}
