package graph

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const byteOrderMark = "\ufeff"

// line is a line of a file that is neither blank nor a comment.
type line struct {
	number int
	text   string
}

// lineReader yields the lines of a text file in any common encoding.
type lineReader struct {
	scanner *bufio.Scanner
	number  int
}

func newLineReader(r io.Reader) *lineReader {
	scanner := bufio.NewScanner(decode(r))
	scanner.Buffer(nil, MaxLineBytes+len("\r\n"))
	scanner.Split(scanAnyLineEnd)
	return &lineReader{scanner: scanner}
}

// next returns the next line, or io.EOF.
func (r *lineReader) next() (line, error) {
	for r.scanner.Scan() {
		r.number++
		// Files that were joined together have a mark in the middle too.
		text := strings.TrimPrefix(r.scanner.Text(), byteOrderMark)
		// A spreadsheet saves an empty row as separators alone.
		content := strings.TrimLeft(text, " \t,;\"\u00a0\x1a")
		switch {
		case r.number > MaxLines:
			return line{}, fmt.Errorf("line %d: the limit is %d lines", r.number, MaxLines)
		case strings.ContainsRune(text, 0):
			return line{}, fmt.Errorf("line %d: not text; unpack an archive, or save a spreadsheet as CSV", r.number)
		case content != "" && !isComment(content):
			return line{r.number, text}, nil
		}
	}
	switch err := r.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return line{}, fmt.Errorf("line %d: longer than the limit of %d bytes", r.number+1, MaxLineBytes)
	case err != nil:
		return line{}, err
	}
	return line{}, io.EOF
}

// spreadsheetError matches the cells that start with # and are no comment.
var spreadsheetError = regexp.MustCompile(`^#(N/A|NAME\?|[A-Z/0]+!)([\t,;]|$)`)

func isComment(text string) bool {
	return text[0] == '%' || text[0] == '#' && !spreadsheetError.MatchString(text)
}

// decode turns UTF-16 into UTF-8. Other bytes pass unchanged: names are only
// compared with each other, so their code page does not matter.
func decode(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	// A read error comes up again on the next read.
	head, _ := buffered.Peek(2)
	var order unicode.Endianness
	switch {
	case len(head) < 2:
		return buffered
	case string(head) == "\xff\xfe" || head[0] != 0 && head[1] == 0:
		order = unicode.LittleEndian
	case string(head) == "\xfe\xff" || head[0] == 0 && head[1] != 0:
		order = unicode.BigEndian
	default:
		return buffered
	}
	return transform.NewReader(buffered, unicode.UTF16(order, unicode.UseBOM).NewDecoder())
}

// scanAnyLineEnd is bufio.ScanLines that also ends a line at a lone CR.
func scanAnyLineEnd(data []byte, atEOF bool) (advance int, token []byte, err error) {
	if i := bytes.IndexAny(data, "\r\n"); i >= 0 && i+1 < len(data) && data[i] == '\r' && data[i+1] != '\n' {
		return i + 1, data[:i], nil
	}
	return bufio.ScanLines(data, atEOF)
}
