package graph

import (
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
// neither runs of blanks nor padding after a quote.
func (s separator) split(text string) []string {
	isPadding := func(r rune) bool {
		return unicode.IsSpace(r) && (s == blanks || !strings.ContainsRune(string(s), r))
	}
	fields := make([]string, 0, 4)
	for {
		text = strings.TrimLeftFunc(text, isPadding)
		if text == "" || text[0] == '#' {
			return fields
		}
		quoted := ""
		if text[0] == '"' {
			var closed bool
			if quoted, text, closed = unquote(text); !closed {
				return nil
			}
		}
		end := strings.IndexAny(text, string(s))
		if end < 0 {
			end = len(text)
		}
		bare, _, commented := strings.Cut(text[:end], " #")
		fields = append(fields, strings.TrimSpace(quoted+bare))
		if commented {
			return fields
		}
		text = strings.TrimPrefix(text[end:], string(s))
	}
}

// unquote reads the quoted string that text starts with. A doubled quote
// stands for one.
func unquote(text string) (value, rest string, closed bool) {
	for i := 1; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if i++; i == len(text) || text[i] != '"' {
			return strings.ReplaceAll(text[1:i-1], `""`, `"`), text[i:], true
		}
	}
	return "", "", false
}

// divides reports whether s finds two fields in text.
func (s separator) divides(text string) bool { return hasTwo(s.split(text)) }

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
