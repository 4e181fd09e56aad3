package graph

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"
)

const (
	// sampleLines is how many lines the layout is worked out from.
	sampleLines = 1000
	// maxHeaderLines is how many titles and headers may precede the links.
	maxHeaderLines = 20
)

// Words that head a column. Names are matched in lower case, letters only.
const (
	dialerWords   = `dial+er|source|src|from|origin|sender|initiator|start`
	listenerWords = `listener|target|tgt|dst|dest|destination|to|receiver|end`
	nodeWords     = `node|peer|vertex|host|id|name|ip|addr|address`
)

var (
	dialerHeading   = regexp.MustCompile(`^(` + nodeWords + `)*(` + dialerWords + `)(` + nodeWords + `)*$`)
	listenerHeading = regexp.MustCompile(`^(` + nodeWords + `)*(` + listenerWords + `)(` + nodeWords + `)*$`)
	nodeHeading     = regexp.MustCompile(`^(` + nodeWords + `)+[ab]?$`)
	notLetters      = regexp.MustCompile(`\PL`)
)

// layout says where a file keeps its links.
type layout struct {
	// separator is empty if the lines have none in common.
	separator separator
	// dialer and listener are column numbers.
	dialer, listener int
	// headerLines counts the titles and headers before the first link.
	headerLines int
}

// fields splits a line, and says which separator did it.
func (y layout) fields(l line) ([]string, separator) {
	s := cmp.Or(y.separator, comma)
	fields := s.split(l.text)
	if s == y.separator && hasTwo(fields) && (s != blanks || s.isClean(l.text, fields)) {
		return fields, s
	}
	if own, ok := commonSeparator(l); ok {
		return own.split(l.text), own
	}
	return fields, s
}

// link returns the two names on a line.
func (y layout) link(l line) (dialer, listener string, err error) {
	fields, s := y.fields(l)
	if fields == nil {
		return "", "", errors.New("a quote is not closed")
	}
	if len(fields) > max(y.dialer, y.listener) {
		dialer, listener = fields[y.dialer], fields[y.listener]
	}
	// Where commas divide the columns, "New York" is one name.
	oneName := s == blanks && (y.separator == comma || y.separator == semicolon) &&
		(!isNumber(dialer) || !isNumber(listener))
	if dialer == "" || listener == "" || oneName {
		return "", "", errors.New("want two nodes, the dialer and the listener")
	}
	return canonical(dialer), canonical(listener), nil
}

// detectLayout works out the layout from a file's first lines.
func detectLayout(sample []line) layout {
	y := layout{listener: 1}
	// The later half is links even if the file starts with several titles.
	body := sample[len(sample)/2:]
	y.separator, _ = commonSeparator(body...)
	style := y.styleOf(body)
	used := y.nameUses(sample)

	for i, l := range sample[:min(len(sample), maxHeaderLines)] {
		fields, s := y.fields(l)
		if len(fields) == 0 {
			break
		}
		first, second := fields[0], ""
		if len(fields) > 1 {
			second = fields[1]
		}
		isNode := func(name string) bool { return !isNumber(name) && used[name] > 1 }
		if isNode(first) || isNode(second) || first+second != "" && !hasWords([]string{first, second}) {
			break
		}
		dialer, listener := findHeading(fields, dialerHeading), findHeading(fields, listenerHeading)
		switch {
		case dialer >= 0 && listener >= 0 && len(fields) == style.columns:
			y.dialer, y.listener, y.headerLines = dialer, listener, i+1
			return y
		case isHeading(first) && isHeading(second) && !style.namesLike(first) && i+1 < len(sample):
			y.headerLines = i + 1
			return y
		case y.headerLines == i && (first == "" || second == "" || style.excludes(fields, s)):
			y.headerLines++
		}
		// Any other line is a link, unless a header follows it.
	}
	return y
}

// nameUses counts the different links that each name appears in, so that a
// header which is repeated does not pass for a link.
func (y layout) nameUses(sample []line) map[string]int {
	uses, seen := map[string]int{}, map[string]bool{}
	for _, l := range sample {
		if fields, _ := y.fields(l); !seen[l.text] {
			seen[l.text] = true
			for _, name := range fields[:min(len(fields), 2)] {
				if name != "" {
					uses[name]++
				}
			}
		}
	}
	return uses
}

func letters(field string) string { return notLetters.ReplaceAllString(strings.ToLower(field), "") }

func findHeading(fields []string, heading *regexp.Regexp) int {
	return slices.IndexFunc(fields, func(f string) bool { return heading.MatchString(letters(f)) })
}

func isHeading(field string) bool {
	word := letters(field)
	return dialerHeading.MatchString(word) || listenerHeading.MatchString(word) || nodeHeading.MatchString(word)
}

// style is what all the links of a sample have in common.
type style struct {
	separator separator
	// columns and example come from the last link.
	columns int
	example string
	// What holds for every name, and for every further column.
	numberNames, digitNames, numberExtras bool
}

func (y layout) styleOf(links []line) style {
	st := style{separator: y.separator, numberNames: true, digitNames: true, numberExtras: true}
	for _, l := range links {
		fields, _ := y.fields(l)
		if len(fields) < 2 {
			continue
		}
		st.columns, st.example = len(fields), fields[0]
		for _, name := range fields[:2] {
			st.numberNames = st.numberNames && isNumber(name)
			st.digitNames = st.digitNames && strings.ContainsFunc(name, isDigit)
		}
		st.numberExtras = st.numberExtras && !hasWords(fields[2:])
	}
	return st
}

// excludes reports whether a line of two or more fields, split at s, is too
// unlike the links to be one.
func (st style) excludes(fields []string, s separator) bool {
	return st.separator != "" && s != st.separator ||
		st.numberNames && !isNumber(fields[0]) && !isNumber(fields[1]) ||
		st.digitNames && !strings.ContainsFunc(fields[0]+fields[1], isDigit) ||
		st.numberExtras && hasWords(fields[2:])
}

// namesLike reports whether the nodes are named like name. "node1 node2" is a
// header above addresses, but a link above "node3 node4".
func (st style) namesLike(name string) bool {
	const stem = 4
	return len(name) > stem && strings.HasPrefix(st.example, name[:stem])
}

func hasWords(fields []string) bool {
	return slices.ContainsFunc(fields, func(f string) bool { return f != "" && !isNumber(f) })
}
