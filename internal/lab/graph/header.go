package graph

import (
	"slices"
	"strconv"
	"strings"
)

const (
	// maxHeaderLines is how many titles and headers may precede the links.
	maxHeaderLines = 20
	// mostHeadings is how many columns are searched for a known heading.
	mostHeadings = 200
)

// header is what precedes the links of a table.
type header struct {
	// lines counts the titles and headers.
	lines    int
	headings []string
}

// style is what all the links of a sample have in common.
type style struct {
	// separator is empty if the lines have none in common.
	separator separator
	// names are the columns that are taken to hold nodes.
	names pair
	// example is one of the names.
	example string
	// What holds for every name.
	numberNames, wordNames, digitNames bool
	// digits says for each column whether every cell has a digit.
	digits []bool
}

func styleOf(sample []line, names pair) style {
	// The later half is links even if the file starts with several titles.
	links := sample[len(sample)/2:]
	st := style{names: names, numberNames: true, wordNames: true, digitNames: true}
	st.separator = tableSeparator(sample[:len(sample)/2], links)
	for _, l := range links {
		fields, _ := st.separator.splitOwn(l)
		if len(fields) < 2 {
			continue
		}
		st.example = cell(fields, names.dialer)
		for _, name := range []string{st.example, cell(fields, names.listener)} {
			st.numberNames = st.numberNames && isNumber(name)
			st.wordNames = st.wordNames && !isNumber(name)
			st.digitNames = st.digitNames && hasDigit(name)
		}
		for i, f := range fields {
			if i == len(st.digits) {
				st.digits = append(st.digits, true)
			}
			st.digits[i] = st.digits[i] && (f == "" || hasDigit(f))
		}
	}
	return st
}

// tableSeparator lets a header overrule the links: by themselves, lines that
// start with "1 May 2024," seem divided by blanks.
func tableSeparator(above, links []line) separator {
	best, _ := commonSeparator(links...)
	for _, l := range above[:min(len(above), maxHeaderLines)] {
		s, _ := commonSeparator(l)
		if best == blanks && s != "" && s.dividesCleanly(l.text) &&
			!slices.ContainsFunc(links, func(l line) bool { return !s.divides(l.text) }) {
			best = s
		}
	}
	return best
}

// findHeader tells the titles and the header from the links.
func (st style) findHeader(sample []line) (h header) {
	used := st.nameUses(sample)
	isNode := func(name string) bool { return !isNumber(name) && used[name] > 1 }
	for i, l := range sample[:min(len(sample), maxHeaderLines)] {
		fields, s := st.separator.splitOwn(l)
		first, second := cell(fields, st.names.dialer), cell(fields, st.names.listener)
		switch {
		case len(fields) == 0 || isNode(first) || isNode(second):
			return h
		case st.fits(fields, s) && st.isPandasHeader(fields):
			return header{i + 1, fields}
		case first+second != "" && !hasWords([]string{first, second}):
			return h
		case st.fits(fields, s) && len(namedPairs(fields)) > 0,
			st.headsNodes(fields, s) && (i+1 < len(sample) || len(fields) > 2):
			return header{i + 1, fields}
		case h.lines == i && (first == "" || second == "" || st.excludes(fields, s)):
			h = header{lines: i + 1}
			if st.fits(fields, s) {
				h.headings = fields
			}
		}
		// Any other line is a link, unless a header follows it.
	}
	return h
}

// nameUses counts the different links that each name appears in, so that a
// header which is repeated does not pass for a link.
func (st style) nameUses(sample []line) map[string]int {
	uses, seen := map[string]int{}, map[string]bool{"": true}
	for _, l := range sample {
		fields, _ := st.separator.splitOwn(l)
		if !seen[l.text] {
			seen[l.text] = true
			uses[cell(fields, st.names.dialer)]++
			uses[cell(fields, st.names.listener)]++
		}
	}
	delete(uses, "")
	return uses
}

// fits reports whether a line, split at s, has a field for each column. R writes
// none for its row names. Between blanks, any sentence has fields.
func (st style) fits(fields []string, s separator) bool {
	missing := len(st.digits) - len(fields)
	return hasTwo(fields) && (st.separator == "" || s == st.separator) && (s != blanks || missing == 0 || missing == 1)
}

// isPandasHeader recognises the columns 0, 1, … of a data frame, where they
// cannot be a link.
func (st style) isPandasHeader(fields []string) bool {
	indexed := fields[0] == ""
	if indexed {
		fields = fields[1:]
	}
	for i, f := range fields {
		if canonical(f) != strconv.Itoa(i) {
			return false
		}
	}
	return len(fields) >= 2 && (indexed || st.wordNames)
}

// headsNodes reports whether a line has headings for nodes, and is no link.
// "node1 node2" is a header above addresses, but a link above "node3 node4".
func (st style) headsNodes(fields []string, s separator) bool {
	const stem = 4
	first, second := cell(fields, st.names.dialer), cell(fields, st.names.listener)
	if len(first) > stem && strings.HasPrefix(st.example, first[:stem]) ||
		hasDigit(first) && letters(first) == letters(st.example) ||
		len(first) == 1 && len(letters(st.example)) == 1 && first != "u" {
		return false
	}
	_, twins := twinPair(fields)
	_, nodes := nodePair(fields, 0)
	return isHeading(first) && isHeading(second) || st.fits(fields, s) && (twins || nodes || isAutomatic(fields))
}

// excludes reports whether a line of two or more fields, split at s, is too
// unlike the links to be one.
func (st style) excludes(fields []string, s separator) bool {
	first, second := fields[st.names.dialer], fields[st.names.listener]
	if st.separator != "" && s != st.separator ||
		st.numberNames && !isNumber(first) && !isNumber(second) ||
		st.digitNames && !hasDigit(first+second) {
		return true
	}
	if len(fields) > len(st.digits) && hasWords(fields[max(len(st.digits), 2):]) {
		return true
	}
	// Words stand above all the columns of weights, times and the like.
	var above []string
	for i, f := range fields[:min(len(fields), len(st.digits))] {
		if st.digits[i] && f != "" {
			above = append(above, f)
		}
	}
	return len(st.digits) > 2 && len(above) > 0 && !slices.ContainsFunc(above, func(f string) bool {
		return hasDigit(f) || letters(f) == ""
	})
}
