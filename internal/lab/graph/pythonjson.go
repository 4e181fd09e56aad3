package graph

import (
	"bufio"
	"bytes"
)

// pythonJSON turns the NaN and Infinity that Python writes for an attribute, and
// that JSON forbids, into null.
type pythonJSON struct {
	r                 *bufio.Reader
	inString, escaped bool
	owed              []byte
}

var notNumbers = [][]byte{[]byte("NaN"), []byte("Infinity"), []byte("-Infinity")}

func (p *pythonJSON) Read(out []byte) (n int, err error) {
	for ; n < len(out); n++ {
		if len(p.owed) == 0 && !p.inString {
			p.replace()
		}
		if len(p.owed) > 0 {
			out[n], p.owed = p.owed[0], p.owed[1:]
			continue
		}
		if out[n], err = p.r.ReadByte(); err != nil {
			return n, err
		}
		if out[n] == '"' && !p.escaped {
			p.inString = !p.inString
		}
		p.escaped = out[n] == '\\' && !p.escaped
	}
	return n, nil
}

func (p *pythonJSON) replace() {
	// A short read leaves the error to the next byte.
	next, _ := p.r.Peek(len("-Infinity"))
	if len(next) == 0 || next[0] != 'N' && next[0] != 'I' && next[0] != '-' {
		return
	}
	for _, word := range notNumbers {
		if bytes.HasPrefix(next, word) {
			_, _ = p.r.Discard(len(word))
			p.owed = []byte("null")
			return
		}
	}
}
