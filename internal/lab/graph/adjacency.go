package graph

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// adjacency is a sample, seen as lines of a node and the peers that it dials.
type adjacency struct {
	separator separator
	rows      rows
}

func newAdjacency(sample []line) adjacency {
	// A node with no peer has no separator, so one need not suit every line.
	a, start, most := adjacency{separator: blanks}, sample[:min(len(sample), styleLines)], 0
	for _, s := range separators {
		suited := 0
		for _, l := range start {
			if s.divides(l.text) {
				suited++
			}
		}
		if suited > 2*most {
			a.separator, most = s, suited
		}
	}
	for _, l := range sample {
		a.rows = append(a.rows, a.separator.split(l.text))
	}
	return a
}

// isEvident reports whether the rows can only be an adjacency list: each node
// has one line. With three numbers on every line, the last may be a weight.
func (a adjacency) isEvident() bool {
	heads := a.rows.names(0)
	if len(heads) < len(a.rows) {
		return false
	}
	listed := map[string]bool{}
	for _, row := range a.rows {
		for _, name := range namesOf(row[1:]) {
			if listed[name] = true; !heads[name] {
				return false
			}
		}
	}
	s := a.rows.spread()
	switch {
	case len(listed) == 0:
		return false
	case s.widths > 2 || slices.ContainsFunc(a.rows, func(row []string) bool { return len(row) == 1 }):
		return true
	case s.repeats || s.further == 0:
		return false
	}
	// Most numbers of an index are no node, and so nobody's peer.
	return s.widths == 2 || s.words > 0 || a.separator == blanks && a.rows.width() > 3 && 3*len(listed) > 2*len(heads)
}

// hasColons recognises lines such as "0: 1 2 3".
func (a adjacency) hasColons() bool {
	return len(a.rows) > 2 && !slices.ContainsFunc(a.rows[len(a.rows)/2:], func(row []string) bool {
		head, _, _ := strings.Cut(cell(row, 0), " ")
		return !strings.HasSuffix(head, ":") || strings.HasSuffix(head, "::")
	})
}

// read reads a line for each node. What the file declares must hold.
func (a adjacency) read(lines *lineReader, declared declaration, links *textLinks) error {
	links.summary.Format = adjacencyList
	heads := map[string]bool{}
	err := lines.each(func(l line) error {
		fields := a.separator.split(l.text)
		names := namesOf(fields)
		switch {
		case fields == nil:
			return errOpenQuote
		case cell(fields, 0) == "":
			return errors.New("want a node, and then its peers")
		case slices.ContainsFunc(names, isAttributes):
			return errors.New("an adjacency list has no attributes; give --graph-format edgelist")
		case !heads[names[0]]:
			if len(names[0]) > maxNameBytes {
				return errLongName
			}
			heads[strings.Clone(names[0])] = true
			if err := links.declareNode(); err != nil {
				return err
			}
		case declared != undeclared && len(names) > 2:
			return errors.New("this node has a line already; names with spaces need tabs between them, " +
				"and --graph-format adjlist or edgelist reads the file anyway")
		}
		for _, peer := range names[1:] {
			if err := links.add(l, names[0], peer); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	unlisted := 0
	for name := range links.nodes {
		if !heads[name] {
			unlisted++
		}
	}
	links.declared += unlisted
	if unlisted > 0 && declared == adjacencyByNetworkx {
		return fmt.Errorf("networkx gives every node of an adjacency list a line, and there is none for %s: the file is "+
			"cut short, or names with spaces need tabs between them", count(unlisted, "name"))
	} else if unlisted > 0 {
		links.warn("there is no line for %s among the peers", count(unlisted, "node"))
	}
	return links.refuseStrayWords()
}

// isMultiline recognises networkx's list in which a node and the number of its
// peers are followed by a line for each.
func (a adjacency) isMultiline() bool {
	at := slices.IndexFunc(a.rows, func(row []string) bool { return cell(row, 1) != "0" })
	return at >= 0 && at+1 < len(a.rows) && isNumber(cell(a.rows[at], 1)) && isAttributes(cell(a.rows[at+1], 1))
}

func (a adjacency) readMultiline(lines *lineReader, links *textLinks) error {
	links.summary.Format = multilineList
	node, left := "", 0
	err := lines.each(func(l line) (err error) {
		fields := a.separator.split(l.text)
		if left > 0 {
			if left--; !isAttributes(cell(fields, 1)) {
				return errors.New("want a peer and its attributes, as in a multiline adjacency list")
			}
			return links.add(l, node, canonical(fields[0]))
		}
		if left, err = strconv.Atoi(cell(fields, 1)); err != nil || left < 0 || len(fields) != 2 {
			return errors.New("want a node and the number of its peers, as in a multiline adjacency list")
		}
		node = canonical(fields[0])
		return links.declareNode()
	})
	if err == nil && left > 0 {
		return fmt.Errorf("the multiline adjacency list is cut short, by %s of its last node", count(left, "peer"))
	}
	return err
}
