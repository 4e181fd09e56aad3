package oneshot

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
)

// protocolVersion is Core's, and must not move with btcd's.
const protocolVersion = 70016

var (
	errMalformed = errors.New("it sends what is no message of this Bitcoin network")
	errTalkative = errors.New("it sends too much")
)

// stream is a v1 connection on which only the messages of the exchange arrive.
type stream struct {
	conn  net.Conn
	magic wire.BitcoinNet

	// incoming is closed once err is set.
	incoming chan wire.Message
	err      error
}

func newStream(conn net.Conn, magic wire.BitcoinNet) *stream {
	s := &stream{conn: conn, magic: magic, incoming: make(chan wire.Message)}
	go func() {
		defer close(s.incoming)
		if s.err = plain(conn.SetDeadline(time.Now().Add(exchangeLimit))); s.err == nil {
			s.err = s.listen()
		}
	}()
	return s
}

// listen looks at each header itself, because wire would set aside megabytes on
// a stranger's word and decode messages that the exchange ignores.
func (s *stream) listen() error {
	const commandAt, lengthAt = 4, 4 + wire.CommandSize
	in := bufio.NewReader(s.conn)
	for left := int64(maxReceived); ; {
		header, err := in.Peek(wire.MessageHeaderSize)
		if err != nil {
			return plain(err)
		}
		if wire.BitcoinNet(binary.LittleEndian.Uint32(header)) != s.magic {
			return errMalformed
		}
		size := wire.MessageHeaderSize + int64(binary.LittleEndian.Uint32(header[lengthAt:]))
		if left -= size; left < 0 {
			return errTalkative
		}
		command := string(bytes.TrimRight(header[commandAt:lengthAt], "\x00"))
		raw := make([]byte, size)
		if _, err := io.ReadFull(in, raw); err != nil {
			return plain(err)
		}
		switch command {
		case wire.CmdVersion, wire.CmdVerAck, wire.CmdGetData, wire.CmdPong:
			msg, _, err := wire.ReadMessage(bytes.NewReader(raw), protocolVersion, s.magic)
			if err != nil {
				return errMalformed
			}
			s.incoming <- msg
		}
	}
}

// send always includes witnesses, whatever was asked for. btcd would refuse a
// stripped copy, and then the real one too until the next block.
func (s *stream) send(msg wire.Message) error {
	var raw bytes.Buffer
	if _, err := wire.WriteMessageWithEncodingN(&raw, msg, protocolVersion, s.magic, wire.WitnessEncoding); err != nil {
		return err
	}
	_, err := s.conn.Write(raw.Bytes())
	return plain(err)
}

func (s *stream) close() {
	s.conn.Close()
	for range s.incoming { //nolint:revive // Draining lets listen end.
	}
}

// await returns the next message of type M, and drops others on the way.
func await[M wire.Message](s *stream, timeout <-chan time.Time) (none M, err error) {
	for {
		select {
		case msg, open := <-s.incoming:
			if !open {
				return none, s.err
			}
			if wanted, ok := msg.(M); ok {
				return wanted, nil
			}
		case <-timeout:
			return none, errSilent
		}
	}
}
