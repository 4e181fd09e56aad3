package graph

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

var errWhichColumns = errors.New("the file does not say which columns hold the links; give them, as in --columns 1,2, " +
	"or give --graph-format adjlist if a line is a node and all its peers; " + spacedNames)

// pickColumns finds the two columns that hold the links, where the file leaves no
// doubt. Named says that it calls them the two ends.
func (t *table) pickColumns(firstTwo bool) (p pair, named bool, err error) {
	pairs := namedPairs(t.headings)
	if twins, ok := twinPair(t.headings); ok {
		pairs = append(pairs, twins)
	}
	from := 0
	for from < len(t.headings) && from+2 < t.width && unnamedHeading.MatchString(t.headings[from]) {
		from++
	}
	nodes, headed := nodePair(t.headings, from)
	if !headed && indexHeading.MatchString(letters(cell(t.headings, from))) {
		nodes, headed = nodePair(t.headings, from+1)
	}
	first := (pair{from, from + 1})
	switch {
	case t.wayColumn == 1 && letters(cell(t.rows[0], 1)) == "":
		return pair{0, 2}, true, nil
	case t.headerIsShort():
	case len(pairs) > 1:
		return pair{}, false, fmt.Errorf("the header has two pairs of nodes; give --columns %s or --columns %s", pairs[0], pairs[1])
	case len(pairs) == 1:
		return pairs[0], true, t.refusePorts(pairs[0])
	case headed:
		return nodes, false, t.refusePorts(nodes)
	case from > 0 && t.restAreNoNodes(first):
		return first, false, nil
	}
	if firstTwo || from == 0 && t.restAreNoNodes(pair{0, 1}) {
		return pair{0, 1}, false, nil
	}
	return pair{}, false, errWhichColumns
}

// headerIsShort leaves open whether the first column has no heading, or the last.
func (t *table) headerIsShort() bool {
	return t.headings != nil && t.everyRow(func(row []string) bool { return len(row) > len(t.headings) })
}

func (t *table) everyRow(holds func(row []string) bool) bool {
	return !slices.ContainsFunc(t.rows, func(row []string) bool { return !holds(row) })
}

// restAreNoNodes reports whether the columns after p hold only what cannot name
// a node: networkx's attributes, fractions, or numbers where names are words.
func (t *table) restAreNoNodes(p pair) bool {
	wordNames := t.everyRow(func(row []string) bool { return !isNumber(cell(row, p.dialer)) && !isNumber(cell(row, p.listener)) })
	cleared := make([]bool, max(t.width, p.listener+1))
	for _, row := range t.rows {
		for c := p.listener + 1; c < len(row); c++ {
			f := row[c]
			switch {
			case c == t.wayColumn || isAttributes(f) || isFraction(f) || wordNames && isNumber(f):
				cleared[c] = true
			case f != "" && !isNumber(f):
				return false
			}
		}
	}
	return !slices.Contains(cleared[p.listener+1:], false)
}

// refusePorts keeps nodes that listen on one address from becoming one.
func (t *table) refusePorts(p pair) error {
	isPort := func(column int) bool { return strings.Contains(letters(cell(t.headings, column)), "port") }
	if !isPort(p.dialer+1) || !isPort(p.listener+1) {
		return nil
	}
	return fmt.Errorf("give --columns %d+%d,%d+%d if each port is a node, or --columns %s if each address is one",
		p.dialer+1, p.dialer+2, p.listener+1, p.listener+2, p)
}

// String gives a pair as --columns takes it.
func (p pair) String() string { return fmt.Sprintf("%d,%d", p.dialer+1, p.listener+1) }

// describe names the chosen columns for the summary, unless there was no choice.
func (t *table) describe() (names []string) {
	if t.width <= 2 && t.ends[0][0] == 0 && slices.Equal(t.ends[1], []int{1}) {
		return nil
	}
	for _, columns := range t.ends {
		var parts []string
		for _, c := range columns {
			part := fmt.Sprint(c + 1)
			if h := cell(t.headings, c); hasWords([]string{h}) {
				part += fmt.Sprintf(" %.40q", h)
			}
			parts = append(parts, part)
		}
		names = append(names, strings.Join(parts, " + "))
	}
	return names
}
