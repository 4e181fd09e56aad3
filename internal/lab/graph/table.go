package graph

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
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
	rows  [][]string
	width int
	ends  ends
	// wayColumn holds an arrow, or Gephi's type of the link. It is -1 if none does.
	wayColumn int
	// named is set if the user, the format or the header named the columns.
	named bool
}

// wayCell matches what says that a link has a direction, or that it has none.
var wayCell = regexp.MustCompile(`(?i)^(?:(-+>|→|directed)|<-+>|--+|↔|undirected|mutual)$`)

// newTable works out the layout from a file's first lines.
func newTable(sample []line, says declaration, opts Options) (*table, error) {
	t := &table{wayColumn: -1, named: opts.columns != nil || says.firstTwo}
	names := pair{0, 1}
	numbered, err := opts.findColumns(nil)
	byHeading := opts.columns != nil && err != nil
	if opts.columns != nil && !byHeading {
		names = pair{numbered[0][0], numbered[1][0]}
	} else if wayCell.MatchString(cell(blanks.split(sample[len(sample)/2].text), 1)) {
		names = pair{0, 2}
	}
	st := styleOf(sample, names)
	t.separator = st.separator
	switch {
	case says.format == matrixMarket:
		t.lines = 1 // the matrix's size
	case byHeading:
		if err := t.findHeadings(sample, st, opts); err != nil {
			return nil, err
		}
	default:
		t.header = st.findHeader(sample)
	}
	if err := t.takeRows(sample); err != nil {
		return nil, err
	}
	switch {
	case byHeading && t.headerIsShort():
		return nil, errors.New("the header has fewer columns than the rows; give --columns by number")
	case opts.columns != nil:
		t.ends, err = opts.findColumns(t.headings)
		return t, err
	}
	weighted := says.format == edgeList && t.everyRow(func(row []string) bool { return !hasWords(row[min(len(row), 2):]) })
	names, named, err := t.pickColumns(says.firstTwo || weighted || opts.format == edgeList)
	if err != nil {
		return nil, sample[t.lines+slices.IndexFunc(t.rows, func(row []string) bool { return len(row) == t.width })].blame(err)
	}
	t.ends, t.named = ends{{names.dialer}, {names.listener}}, t.named || named
	return t, nil
}

func (t *table) takeRows(sample []line) error {
	for _, l := range sample {
		fields, _ := t.separator.splitOwn(l)
		if !t.isHeader(sample, l) {
			for len(fields) > 2 && fields[len(fields)-1] == "" {
				fields = fields[:len(fields)-1]
			}
			t.rows, t.width = append(t.rows, fields), max(t.width, len(fields))
		}
	}
	if len(t.rows) == 0 {
		return sample[0].blame(errors.New(`no links, only headers; want "dialer, listener"`))
	}
	// A last heading may be empty, and then its separator is all that shows.
	if t.headings != nil && t.separator != "" && strings.HasSuffix(sample[t.lines-1].text, string(t.separator)) {
		t.headings = append(t.headings, "")
	}
	// R's write.table gives no heading to its row names, which it quotes.
	if t.headerIsShort() && strings.HasPrefix(sample[t.lines].text, `"`) && isNumber(t.rows[0][0]) {
		t.headings = append([]string{""}, t.headings...)
	}
	for c := range min(t.width, mostHeadings) {
		// One odd cell must not hide the column. It counts as a directed link.
		others := slices.DeleteFunc(slices.Clone(t.rows), func(row []string) bool { return wayCell.MatchString(cell(row, c)) })
		if t.width > 2 && 2*len(others) < len(t.rows) {
			t.wayColumn = c
		}
	}
	return nil
}

// readTable reads a link from each line.
func readTable(lines *lineReader, says declaration, opts Options, links *textLinks) error {
	t, err := newTable(lines.sample, says, opts)
	if err != nil {
		return err
	}
	links.summary.Format, links.summary.Columns = cmp.Or(says.format, edgeList), t.describe()
	if size := blanks.split(lines.sample[0].text); says.format == matrixMarket && cell(size, 0) != cell(size, 1) {
		says.bipartite = true
	}
	links.summary.Undirected, links.summary.Bipartite = says.undirected || says.bipartite, says.bipartite
	err = lines.each(func(l line) error {
		if t.isHeader(lines.sample, l) {
			links.summary.HeaderLines++
			return nil
		}
		fields, dialer, listener, err := t.link(l)
		if err != nil {
			return err
		}
		if !t.named && opts.format == "" && len(fields) > t.width && len(namesOf(fields)) > t.width {
			return errWhichColumns
		}
		if t.wayColumn >= 0 {
			way := wayCell.FindStringSubmatch(cell(fields, t.wayColumn))
			links.countWay(way == nil || way[1] != "")
		}
		if says.bipartite {
			dialer, listener = "left "+dialer, "right "+listener
		}
		return links.add(l, dialer, listener)
	})
	if err != nil {
		return err
	}
	if lines.lateComments > 0 && min(t.ends[0][0], t.ends[1][0]) > 0 {
		links.warn("%s skipped as comments, for a # or %% in the first column", count(lines.lateComments, "row"))
	}
	return links.check(t, opts.format != "")
}

// findHeadings takes as the header the first line with the user's headings.
func (t *table) findHeadings(start []line, st style, opts Options) (err error) {
	for i, l := range start[:min(len(start), maxHeaderLines)] {
		fields, _ := t.separator.splitOwn(l)
		_, err = opts.findColumns(fields)
		if err == nil {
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

// link returns a line's fields, and the two names among them.
func (t *table) link(l line) (fields []string, dialer, listener string, err error) {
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
		return nil, "", "", errOpenQuote
	}
	dialer, listener = nameIn(fields, t.ends[0]), nameIn(fields, t.ends[1])
	// Where commas divide the columns, "New York" is one name.
	oneName := s == blanks && (t.separator == comma || t.separator == semicolon) &&
		(!isNumber(dialer) || !isNumber(listener))
	switch {
	case (dialer == "" || listener == "") && last > 1:
		return nil, "", "", fmt.Errorf("want two nodes, in columns %s", strings.Join(t.describe(), " and "))
	case dialer == "" || listener == "" || oneName:
		return nil, "", "", errors.New("want two nodes, the dialer and the listener")
	case strings.Contains(dialer, "\n") || strings.Contains(listener, "\n"):
		return nil, "", "", errOpenQuote
	}
	return fields, dialer, listener, nil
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
