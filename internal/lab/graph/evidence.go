package graph

import (
	"slices"
	"strconv"
)

// rows are the fields of a sample's lines, as evidence of what they hold.
type rows [][]string

func (r rows) width() (widest int) {
	for _, row := range r {
		widest = max(widest, len(row))
	}
	return widest
}

// names returns the different names in some columns.
func (r rows) names(columns ...int) map[string]bool {
	set := map[string]bool{}
	for _, row := range r {
		for _, c := range columns {
			set[canonical(cell(row, c))] = true
		}
	}
	delete(set, "")
	return set
}

func (r rows) isUnique(column int) bool { return len(r.names(column)) == len(r) }

// counts reports whether a column numbers the rows, from 0 or from 1.
func (r rows) counts(column int) bool {
	start := slices.Index([]string{"0", "1"}, cell(r[0], column))
	for i, row := range r {
		if start < 0 || cell(row, column) != strconv.Itoa(start+i) {
			return false
		}
	}
	return true
}

// reading describes the graph that two columns would give.
type reading struct {
	rows, nodes, links int
	// shared counts the names that are in both columns, and sharedWords those of
	// them that are no numbers, and so are not there by chance.
	shared, sharedWords int
}

func (r rows) read(p pair) reading {
	dialers, listeners := r.names(p.dialer), r.names(p.listener)
	g := reading{rows: len(r)}
	for name := range dialers {
		if listeners[name] {
			if g.shared++; !isNumber(name) {
				g.sharedWords++
			}
		}
	}
	links := map[[2]string]bool{}
	for _, row := range r {
		if a, b := canonical(cell(row, p.dialer)), canonical(cell(row, p.listener)); a != b && a != "" && b != "" {
			links[[2]string{min(a, b), max(a, b)}] = true
		}
	}
	g.nodes, g.links = len(dialers)+len(listeners)-g.shared, len(links)
	return g
}

// overlap is the share of the nodes that both dial and listen.
func (g reading) overlap() float64 { return float64(g.shared) / float64(max(g.nodes, 1)) }

// meshed is false for a forest, and wherever one column has no name twice.
func (g reading) meshed() bool { return g.links > g.nodes }

// losesMostRows is false for a file that lists each link both ways.
func (g reading) losesMostRows() bool { return 2*g.links < g.rows }

// beats reports whether g is free of a sign of misreading that other has.
func (g reading) beats(other reading) bool {
	switch {
	case g.links == 0 || g.sharedWords == 0 && (other.sharedWords > 0 || g.overlap() < 1.0/3):
		return false
	case other.shared == 0:
		return true
	}
	return !g.losesMostRows() && g.overlap() >= 1.0/3 && (other.losesMostRows() || g.meshed() && !other.meshed())
}

// overlapsMore reports whether g's columns have far more in common than other's.
func (g reading) overlapsMore(other reading) bool {
	return g.overlap() >= 0.5 && g.overlap() > 2*other.overlap() && !g.losesMostRows() && g.links >= other.links
}

// spread describes the fields after the first two of each row.
type spread struct {
	// widths counts the different lengths of rows.
	widths int
	// further counts the fields, words those that are no numbers, and nodes those
	// that are also in the first two columns.
	further, words, nodes int
	// repeats is set if a row has a name twice.
	repeats bool
}

func (r rows) spread() (s spread) {
	nodes, widths := r.names(0, 1), map[int]bool{}
	for _, row := range r {
		names := namesOf(row)
		widths[len(names)] = true
		for _, name := range names[min(len(names), 2):] {
			s.further++
			if !isNumber(name) {
				s.words++
			}
			if nodes[name] {
				s.nodes++
			}
		}
		slices.Sort(names)
		s.repeats = s.repeats || len(slices.Compact(names)) < len(names)
	}
	s.widths = len(widths)
	return s
}

// holdsNodes reports whether the further fields look like nodes. A weight is
// often some node's number, but a label is hardly ever some node's name.
func (s spread) holdsNodes() bool {
	if 2*s.words > s.further {
		return 10*s.nodes >= s.further
	}
	return s.further > 0 && 10*s.nodes >= 9*s.further
}

// namesOf leaves out the empty cells with which a spreadsheet pads a row.
func namesOf(fields []string) []string {
	names := make([]string, 0, len(fields))
	for _, f := range fields {
		if f != "" {
			names = append(names, canonical(f))
		}
	}
	return names
}

// isMatrix recognises a square of numbers with zeros on its diagonal, or only
// zeros and ones, with or without labels.
func (r rows) isMatrix() bool {
	for _, body := range []rows{r, r[min(len(r), 1):]} {
		for labels := range 2 {
			square, binary := len(body) >= 3, len(body) >= 3
			for i, row := range body {
				cells := row[min(len(row), labels):]
				if len(row) != len(body[0]) || len(cells) < 3 || hasWords(cells) || !square && !binary {
					square, binary = false, false
					break
				}
				square = square && canonical(cell(cells, i)) == "0"
				binary = binary && len(cells) == len(body) &&
					!slices.ContainsFunc(namesOf(cells), func(x string) bool { return x != "0" && x != "1" })
			}
			if square || binary {
				return true
			}
		}
	}
	return false
}
