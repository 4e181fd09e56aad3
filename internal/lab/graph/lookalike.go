package graph

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// warnOfLookAlikes finds the first sign that one node has two spellings: names
// that differ only in case, in the form of their letters or in what is at their
// ends, or names in two encodings.
func (b *builder) warnOfLookAlikes() {
	names := make([]string, len(b.nodes))
	for name, v := range b.nodes {
		names[v] = name
	}
	seen := make(map[string]string, len(names))
	var inUTF8, inCodePage string
	for _, name := range names {
		folded := name
		if utf8.ValidString(name) {
			folded = strings.ToLower(norm.NFKC.String(strings.Trim(name, ` ."`)))
			if utf8.RuneCountInString(name) < len(name) {
				inUTF8 = name
			}
		} else {
			inCodePage = name
		}
		if first, taken := seen[folded]; taken {
			b.warn("%s and %s are read as two nodes", quoted(first), quoted(name))
			return
		}
		seen[folded] = name
	}
	if inUTF8 != "" && inCodePage != "" {
		b.warn("%s is in UTF-8 and %s is not, so one node may be read as two", quoted(inUTF8), quoted(inCodePage))
	}
}

// quoted shows the start of a name. JSON's strings have their quotes already.
func quoted(name string) string {
	if isNumber(name) {
		return name
	}
	return fmt.Sprintf("%.60q", strings.Trim(name, `"`))
}
