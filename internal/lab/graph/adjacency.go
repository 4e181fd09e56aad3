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
	rows      [][]string
}

func newAdjacency(sample []line) adjacency {
	// A node with no peer has no separator, so one need not suit every line.
	a, most := adjacency{separator: blanks}, 0
	for _, s := range separators {
		suited := 0
		for _, l := range sample {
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

// isMatrix recognises a square of numbers with zeros on its diagonal, with or
// without labels.
func (a adjacency) isMatrix() bool {
	for _, body := range [][][]string{a.rows, a.rows[1:]} {
		for labels := range 2 {
			square := len(body) >= 3
			for i := 0; square && i < len(body); i++ {
				cells := body[i][min(len(body[i]), labels):]
				square = len(body[i]) == len(body[0]) && !hasWords(cells) && canonical(cell(cells, i)) == "0"
			}
			if square {
				return true
			}
		}
	}
	return false
}

// hasColons recognises lines such as "0: 1 2 3".
func (a adjacency) hasColons() bool {
	return len(a.rows) > 2 && !slices.ContainsFunc(a.rows[len(a.rows)/2:], func(row []string) bool {
		head, _, _ := strings.Cut(cell(row, 0), " ")
		return !strings.HasSuffix(head, ":") || strings.HasSuffix(head, "::")
	})
}

// read reads a line for each node. What the file declares must hold.
func (a adjacency) read(lines *lineReader, says declaration, links *textLinks) error {
	links.summary.Format, links.summary.Undirected = adjacencyList, says.undirected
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
		case says.format == adjacencyList && len(names) > 2:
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
	if unlisted > 0 && says.everyNodeHasALine {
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
			left--
			if !isAttributes(cell(fields, 1)) {
				return errors.New("want a peer and its attributes, as in a multiline adjacency list")
			}
			return links.add(l, node, canonical(fields[0]))
		}
		left, err = strconv.Atoi(cell(fields, 1))
		if err != nil || left < 0 || len(fields) != 2 {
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
