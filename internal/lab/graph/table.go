package graph

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// ends holds the dialer's columns and the listener's. Several make one name.
type ends [2][]int

// table is the layout of an edge list.
type table struct {
	separator separator
	header
	// rows are the sample's links, of which the widest has width fields.
	rows  rows
	width int
	ends  ends
	// settled is set if the user or the header named the columns.
	settled bool
}

// newTable works out the layout from a file's first lines.
func newTable(sample []line, declared declaration, opts Options) (*table, error) {
	t := &table{}
	names := pair{0, 1}
	numbered, err := opts.findColumns(nil)
	byHeading := opts.columns != nil && err != nil
	if opts.columns != nil && !byHeading {
		names = pair{numbered[0][0], numbered[1][0]}
	}
	start := sample[:min(len(sample), styleLines)]
	st := styleOf(start, names)
	t.separator = st.separator
	switch {
	case declared == matrixMarketBanner:
		t.lines = 1 // the matrix's size
	case byHeading:
		if err := t.findHeadings(start, st, opts); err != nil {
			return nil, err
		}
	default:
		t.header = st.findHeader(start)
	}
	body := slices.DeleteFunc(slices.Clone(sample), func(l line) bool { return t.isHeader(sample, l) })
	if len(body) == 0 {
		return nil, sample[0].blame(errors.New(`no links, only headers; want "dialer, listener"`))
	}
	for _, l := range body {
		fields, _ := t.separator.splitOwn(l)
		t.rows = append(t.rows, fields)
	}
	if t.width = t.rows.width(); t.hasRowNames(body[0]) {
		t.headings = append([]string{""}, t.headings...)
	}

	switch {
	case opts.columns != nil:
		t.settled = true
		t.ends, err = opts.findColumns(t.headings)
		return t, err
	case declared == matrixMarketBanner:
		t.settled = true
	default:
		if names, t.settled, err = t.pickColumns(); err == nil && !t.settled && opts.format == "" {
			err = t.refuseRivals(names, declared)
		}
		if err != nil {
			return nil, err
		}
	}
	t.ends = ends{{names.dialer}, {names.listener}}
	return t, nil
}

// findHeadings takes as the header the first line with the user's headings.
func (t *table) findHeadings(start []line, st style, opts Options) (err error) {
	for i, l := range start[:min(len(start), maxHeaderLines)] {
		fields, _ := t.separator.splitOwn(l)
		if _, err = opts.findColumns(fields); err == nil {
			t.header = header{i + 1, fields}
			return nil
		}
	}
	l := start[max(st.findHeader(start).lines-1, 0)]
	fields, _ := t.separator.splitOwn(l)
	_, err = opts.findColumns(fields)
	return l.blame(err)
}

// isHeader also finds the headers that files repeat when they are joined.
func (t *table) isHeader(sample []line, l line) bool {
	return slices.ContainsFunc(sample[:t.lines], func(h line) bool {
		// A header of numbers may be a link further down.
		return h.text == l.text && (h.number == l.number || strings.Trim(h.text, "0123456789 \t") != "")
	})
}

const spacedNames = "names with spaces need quotes around them, or tabs between them"

// link returns the two names on a line.
func (t *table) link(l line) (dialer, listener string, err error) {
	fields, s := t.separator.splitOwn(l)
	last := max(slices.Max(t.ends[0]), slices.Max(t.ends[1]))
	// A colour or an alias before the nodes starts no comment.
	if last > 1 && s != blanks && strings.Contains(l.text, "#") {
		fields = s.cells(l.text)
		if last < len(fields) && !strings.Contains(l.text, `"`) {
			fields[last], _, _ = strings.Cut(fields[last], " #")
		}
	}
	if fields == nil {
		return "", "", errOpenQuote
	}
	if at := slices.IndexFunc(fields, isAttributes); s == blanks && at > last+1 && !t.settled && hasWords(fields[:at]) {
		return "", "", errors.New(spacedNames)
	}
	dialer, listener = nameIn(fields, t.ends[0]), nameIn(fields, t.ends[1])
	// Where commas divide the columns, "New York" is one name.
	oneName := s == blanks && (t.separator == comma || t.separator == semicolon) &&
		(!isNumber(dialer) || !isNumber(listener))
	switch {
	case (dialer == "" || listener == "") && last > 1:
		return "", "", fmt.Errorf("want two nodes, in columns %s", strings.Join(t.describe(), " and "))
	case dialer == "" || listener == "" || oneName:
		return "", "", errors.New("want two nodes, the dialer and the listener")
	case strings.Contains(dialer, "\n") || strings.Contains(listener, "\n"):
		return "", "", errOpenQuote
	}
	return dialer, listener, nil
}

func nameIn(fields []string, columns []int) string {
	name := canonical(cell(fields, columns[0]))
	for _, c := range columns[1:] {
		name += "\x00" + canonical(cell(fields, c))
	}
	return strings.Trim(name, "\x00")
}

// propertyHeading returns a chosen column's heading if it cannot stand above nodes.
func (t *table) propertyHeading() string {
	for _, columns := range t.ends {
		if h := cell(t.headings, columns[0]); propertyHeading.MatchString(letters(h)) {
			return h
		}
	}
	return ""
}

// namesEnds reports whether the header speaks of a dialer and a listener.
func (t *table) namesEnds() bool { return len(namedPairs(t.headings)) > 0 }
