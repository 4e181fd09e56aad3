package graph

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// mostCompared bounds the columns that are tried against each other.
const mostCompared = 8

// pickColumns finds the two columns that hold the links, and says whether the
// header named them.
func (t *table) pickColumns() (p pair, named bool, err error) {
	pairs := namedPairs(t.headings)
	if twins, ok := twinPair(t.headings); ok {
		pairs = append(pairs, twins)
	}
	if len(pairs) > 0 {
		p, err = t.pickNamed(pairs)
		return p, true, err
	}
	from := 0
	for t.isIndex(from) {
		from++
	}
	first := pair{from, from + 1}
	if p, ok := nodePair(t.headings, from); ok {
		if max(p.dialer, p.listener) == first.listener || t.rows.read(first).shared == 0 && t.rows.read(p).shared > 0 {
			return p, true, t.refusePorts(p)
		}
	}
	return first, false, nil
}

// pickNamed chooses among pairs such as src_id,dst_id and src_ip,dst_ip.
func (t *table) pickNamed(pairs []pair) (pair, error) {
	chosen := pairs[0]
	if len(pairs) > 1 {
		best := t.rows.read(chosen)
		for _, p := range pairs[1:] {
			switch g := t.rows.read(p); {
			case g.shared == 0:
			case best.shared == 0:
				chosen, best = p, g
			case g.nodes > best.nodes:
				return pair{}, fmt.Errorf("the header has two pairs of nodes; give --columns %s or --columns %s",
					chosen, p)
			}
		}
	}
	return chosen, t.refusePorts(chosen)
}

// refusePorts keeps nodes that listen on one address from becoming one.
func (t *table) refusePorts(p pair) error {
	ports := pair{p.dialer + 1, p.listener + 1}
	if !strings.Contains(letters(cell(t.headings, ports.dialer)), "port") ||
		!strings.Contains(letters(cell(t.headings, ports.listener)), "port") {
		return nil
	}
	portOf := map[string]string{}
	for _, row := range t.rows {
		host, port := cell(row, p.listener), cell(row, ports.listener)
		if known, ok := portOf[host]; ok && known != port {
			return fmt.Errorf("%.60q has several ports; give --columns %d+%d,%d+%d if each is a node, or else --columns %s",
				host, p.dialer+1, ports.dialer+1, p.listener+1, ports.listener+1, p)
		}
		portOf[host] = port
	}
	return nil
}

// isIndex reports whether a column numbers or dates the rows, before two that hold links.
func (t *table) isIndex(column int) bool {
	switch {
	case column+3 > t.width || column >= mostCompared:
		return false
	case column < len(t.headings) && unnamedHeading.MatchString(t.headings[column]),
		propertyHeading.MatchString(letters(cell(t.headings, column))):
		return true
	case !t.rows.isUnique(column):
		return false
	}
	with, after := t.rows.read(pair{column, column + 1}), t.rows.read(pair{column + 1, column + 2})
	if column < len(t.headings) && indexHeading.MatchString(letters(t.headings[column])) {
		return with.shared == 0 && after.shared > 0 || after.beats(with)
	}
	return t.rows.counts(column) && with.shared == 0 && after.beats(with)
}

// hasRowNames reports whether the header lacks a heading for the first column, as
// in R's write.table. Otherwise a short header lacks the last.
func (t *table) hasRowNames(firstLink line) bool {
	if len(t.headings) < 2 || len(t.headings) != t.width-1 || indexHeading.MatchString(letters(t.headings[0])) ||
		!t.rows.isUnique(0) {
		return false
	}
	quotedNumber := strings.HasPrefix(firstLink.text, `"`) && isNumber(cell(t.rows[0], 0))
	return quotedNumber || t.rows.counts(0) && t.rows.read(pair{1, 2}).beats(t.rows.read(pair{0, 1}))
}

var errAdjacencyOrEdges = errors.New("the further columns hold nodes too; give --graph-format adjlist if a line is a " +
	"node and all its peers, or --columns 1,2 if it is one link; " + spacedNames)

// refuseRivals accepts the first two columns unless the rows read better in
// another way.
func (t *table) refuseRivals(first pair, declared declaration) error {
	if t.width <= first.listener+1 {
		return nil
	}
	s := t.rows.spread()
	listsPeers := first.dialer == 0 && s.holdsNodes()
	ragged := s.widths > 2 || s.widths == 2 && s.words > 0
	if listsPeers && ragged || s.widths > 3 && s.words == 0 && t.separator == blanks {
		return errAdjacencyOrEdges
	}
	g := t.rows.read(first)
	suspect := g.shared == 0 || !g.meshed() || g.losesMostRows()
	// The file's name says that these are weights. The sign becomes a warning.
	if suspect && declared == edgesByName && t.separator == blanks && s.words == 0 {
		return nil
	}
	var best pair
	var bestReading reading
	for j := first.listener + 1; j < min(t.width, first.dialer+mostCompared); j++ {
		for i := first.dialer; i < j && (suspect || j == first.listener+1 && g.overlap() < 0.5); i++ {
			rival := t.rows.read(pair{i, j})
			wins := rival.beats(g) || j == first.listener+1 && rival.overlapsMore(g)
			if wins && rival.links*rival.shared > bestReading.links*bestReading.shared {
				best, bestReading = pair{i, j}, rival
			}
		}
	}
	switch {
	case listsPeers && !s.repeats && t.rows.isUnique(0) && len(t.rows) > 2 && g.shared > 0 && !bestReading.meshed():
		return errAdjacencyOrEdges
	case bestReading.links > 0 && t.separator == blanks && t.headings == nil && s.words > 0:
		return fmt.Errorf("the first two words of the lines %s; %s, and --columns picks other words", g.flaw(), spacedNames)
	case bestReading.links > 0:
		return fmt.Errorf("columns %s %s; give --columns %s, which look like the links, or --columns %s to read them anyway",
			strings.Replace(first.String(), ",", " and ", 1), g.flaw(), best, first)
	}
	return nil
}

func (g reading) flaw() string {
	switch {
	case g.shared == 0:
		return "share no name"
	case g.losesMostRows():
		return "lose most rows as repeats"
	case !g.meshed():
		return "give a forest, or nearly"
	}
	return "share few names"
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
