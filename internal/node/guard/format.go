package guard

import (
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"strings"
	"time"
)

// The file is text, one of these lines after the other, with one guard line for
// each guard. Every later format must begin with the same header.
const (
	headerLine   = "etarelay guards %d"
	secretLine   = "secret %s"
	guardLine    = "guard %q expires %s absent %s"
	checksumLine = "crc32 %08x"

	format = 1

	// maxFileSize has room for Max guards with the longest of host names.
	maxFileSize = 8 << 10
)

var errNewer = errors.New("a newer etarelay wrote it")

// body is all but the checksum, which covers this spelling of the values and so
// survives an editor's changes to blanks and line ends.
func (s State) body() []byte {
	text := fmt.Appendf(nil, headerLine+"\n"+secretLine+"\n", format, hex.EncodeToString(s.Secret[:]))
	for _, g := range s.List {
		text = fmt.Appendf(text, guardLine+"\n", g.Peer, g.Expires.UTC().Format(time.RFC3339Nano), g.Absence)
	}
	return text
}

func (s State) encode() []byte {
	body := s.body()
	return fmt.Appendf(body, checksumLine+"\n", crc32.ChecksumIEEE(body))
}

// decode quotes nothing of the file in its errors, which end up in logs.
func decode(data []byte) (s State, err error) {
	var lines []string
	for line := range strings.Lines(strings.TrimPrefix(string(data), "\ufeff")) {
		line = strings.TrimSpace(line)
		if line != "" {
			lines = append(lines, line)
		}
	}
	var (
		version  int
		secret   string
		checksum uint32
	)
	switch {
	case len(lines) == 0:
		return State{}, errors.New("it is empty")
	case !scan(lines[0], headerLine, &version) || version < 1:
		return State{}, errors.New("it does not begin as a guard file in UTF-8 does")
	case version > format:
		return State{}, fmt.Errorf("%w, in format %d, and this one reads format %d", errNewer, version, format)
	case len(data) > maxFileSize:
		return State{}, fmt.Errorf("it is larger than %d bytes", maxFileSize)
	case len(lines) < 3 || !scan(lines[len(lines)-1], checksumLine, &checksum):
		return State{}, errors.New("it does not end with a checksum")
	case !scan(lines[1], secretLine, &secret) || !decodeSecret(&s.Secret, secret):
		return State{}, errors.New("its secret is not 64 hexadecimal digits")
	}
	for i, line := range lines[2 : len(lines)-1] {
		g, ok := decodeGuard(line)
		switch {
		case !ok:
			return State{}, fmt.Errorf("guard %d cannot be read", i+1)
		case s.List.Rank(g.Peer) > 0:
			return State{}, fmt.Errorf("guard %d is listed twice", i+1)
		case i == Max:
			return State{}, fmt.Errorf("it lists more than %d guards", Max)
		}
		s.List = append(s.List, g)
	}
	if checksum != crc32.ChecksumIEEE(s.body()) {
		return State{}, errors.New("its checksum does not match")
	}
	return s, nil
}

func decodeSecret(secret *[32]byte, digits string) bool {
	raw, err := hex.DecodeString(digits)
	copy(secret[:], raw)
	return err == nil && len(raw) == len(secret)
}

func decodeGuard(line string) (g Guard[string], ok bool) {
	var expires, absence string
	if !scan(line, guardLine, &g.Peer, &expires, &absence) {
		return g, false
	}
	var badTime, badAbsence error
	g.Expires, badTime = time.Parse(time.RFC3339Nano, expires)
	g.Absence, badAbsence = time.ParseDuration(absence)
	return g, badTime == nil && badAbsence == nil
}

// scan reports whether the whole line fits the layout.
func scan(line, layout string, values ...any) bool {
	_, err := fmt.Sscanf(line+"\n", layout+"\n", values...)
	return err == nil
}
