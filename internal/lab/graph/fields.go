package graph

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
)

// separator is the set of characters that end a field.
type separator string

const (
	tab       separator = "\t"
	semicolon separator = ";"
	comma     separator = ","
	blanks    separator = " \t\u00a0"
)

// separators starts with those least likely to be part of a name.
var separators = []separator{tab, semicolon, comma, blanks}

// split cuts text into trimmed, unquoted fields, up to a # comment. It returns
// nil if a quote is left open. encoding/csv cannot do this job: it takes
// neither runs of blanks, nor padding after a quote, nor Python's tuples.
func (s separator) split(text string) []string { return s.cut(text, true) }

// cells is split for text in which # is an ordinary character.
func (s separator) cells(text string) []string { return s.cut(text, false) }

func (s separator) cut(text string, comments bool) []string {
	isPadding := func(r rune) bool {
		return unicode.IsSpace(r) && (s == blanks || !strings.ContainsRune(string(s), r))
	}
	fields := make([]string, 0, 4)
	grouped := s != tab && strings.ContainsAny(text, openers)
	for {
		text = strings.TrimLeftFunc(text, isPadding)
		if text == "" || comments && text[0] == '#' {
			return fields
		}
		quoted := ""
		if text[0] == '"' {
			var closed bool
			quoted, text, closed = unquote(text)
			if !closed {
				return nil
			}
		}
		var end int
		end, grouped = s.fieldEnd(text, grouped)
		bare, commented := text[:end], false
		if comments && !strings.HasPrefix(bare, "(") {
			bare, _, commented = strings.Cut(bare, " #")
		}
		fields = append(fields, strings.TrimSpace(quoted+bare))
		if commented {
			return fields
		}
		text = strings.TrimPrefix(text[end:], string(s))
	}
}

const openers, closers = `([{"`, `)]}"`

// fieldEnd finds the next separator, outside brackets and quotes if grouped is
// set. One that is never closed turns that off, which keeps the work linear.
func (s separator) fieldEnd(text string, grouped bool) (end int, stillGrouped bool) {
	for at := 0; ; {
		end = len(text)
		if i := strings.IndexAny(text[at:], string(s)); i >= 0 {
			end = at + i
		}
		for ; grouped && at < end; at++ {
			if strings.IndexByte(openers, text[at]) < 0 || at > 0 && strings.IndexByte(" \t,;", text[at-1]) < 0 {
				continue
			}
			length := groupLength(text[at:])
			grouped = length > 0
			at += max(length-1, 0)
		}
		if at <= end {
			return end, grouped
		}
	}
}

// groupLength measures the bracket or quote that text starts with, or returns 0
// if it is never closed. Brackets may hold Python's strings.
func groupLength(text string) int {
	opener, closer := text[0], closers[strings.IndexByte(openers, text[0])]
	var quote byte
	for i, depth := 1, 1; i < len(text); i++ {
		c := text[i]
		switch {
		case quote != 0 && c == '\\':
			i++
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == closer:
			depth--
			if depth == 0 {
				return i + 1
			}
		case c == opener:
			depth++
		case opener != '"' && (c == '\'' || c == '"'):
			quote = c
		}
	}
	return 0
}

// unquote reads the quoted string that text starts with. A doubled quote
// stands for one.
func unquote(text string) (value, rest string, closed bool) {
	for i := 1; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		i++
		if i == len(text) || text[i] != '"' {
			return strings.ReplaceAll(text[1:i-1], `""`, `"`), text[i:], true
		}
	}
	return "", "", false
}

// divides reports whether s finds two fields in text.
func (s separator) divides(text string) bool { return s.foundTwo(s.split(text)) }

// foundTwo allows for an empty second column, but two tabs may just be padding.
func (s separator) foundTwo(fields []string) bool {
	return hasTwo(fields) || len(fields) > 3 || len(fields) == 3 && s != tab && fields[2] != ""
}

func hasTwo(fields []string) bool { return len(fields) >= 2 && fields[1] != "" }

// dividesCleanly reports whether s finds two fields in text, and no other
// separator has a claim on them.
func (s separator) dividesCleanly(text string) bool { return s.isClean(text, s.split(text)) }

// isClean is dividesCleanly for a text that is already split.
func (s separator) isClean(text string, fields []string) bool {
	if !hasTwo(fields) || strings.ContainsAny(fields[0], " \t,;") || strings.ContainsAny(fields[1], " \t,;") {
		return false
	}
	if s != blanks || isNumber(fields[0]) && isNumber(fields[1]) {
		return true
	}
	// "New York<tab>Oslo" and "New York , Oslo" do not link New and York.
	return !tab.divides(text) && (len(fields) == 2 || strings.IndexAny(fields[2], ",;") != 0)
}

// commonSeparator returns the separator that suits all of lines best, if any
// suits them all.
func commonSeparator(lines ...line) (separator, bool) {
	for _, suits := range []func(separator, string) bool{separator.dividesCleanly, separator.divides} {
		for _, s := range separators {
			if !slices.ContainsFunc(lines, func(l line) bool { return !suits(s, l.text) }) {
				return s, true
			}
		}
	}
	return "", false
}

// splitOwn cuts a line at the file's separator s, or at its own where s does not
// suit it, and says which did it. An empty s suits no line.
func (s separator) splitOwn(l line) ([]string, separator) {
	tried := cmp.Or(s, comma)
	fields := tried.split(l.text)
	if tried == s && s.foundTwo(fields) && (s != blanks || s.isClean(l.text, fields)) {
		return fields, s
	}
	if own, ok := commonSeparator(l); ok {
		return own.split(l.text), own
	}
	return fields, tried
}
