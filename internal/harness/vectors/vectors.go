// Package vectors reads the published test vectors, for the tests of each implementation here.
package vectors

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
)

// Bytes are hexadecimal in the file.
type Bytes []byte

// UnmarshalText implements [encoding.TextUnmarshaler].
func (b *Bytes) UnmarshalText(text []byte) (err error) {
	*b, err = hex.AppendDecode([]byte{}, text)
	return err
}

// Message is one vector. docs/vectors/README.md defines its members.
type Message struct {
	Description string
	Version     uint32
	Command     string
	Payload     Bytes
	V1Message   Bytes `json:"v1_message"`
	Valid       bool
	Fields      Fields
}

// Fields are what a valid message says. Those that it lacks are zero.
type Fields struct {
	Version                uint32
	Family, Form, T, Level uint8
	WTxID                  string
	Tx                     Bytes
	ShortIDs               []Bytes `json:"short_ids"`
}

// Read returns the messages of a file.
func Read(path string) ([]Message, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var file struct {
		Format   int
		Messages []Message
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&file); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if file.Format != 1 || len(file.Messages) == 0 {
		return nil, fmt.Errorf("%s has no messages of format 1", path)
	}
	return file.Messages, nil
}
