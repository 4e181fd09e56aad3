package graph

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// textLinks is a builder that watches for the signs of a misread text file.
type textLinks struct {
	*builder

	// Links are counted by whether both ends are numbers.
	numbered, named       int
	firstLink, firstNamed line
	// firstRow holds the names of the first link, and rows counts all.
	firstRow [2]string
	rows     int
}

func (t *textLinks) add(l line, dialer, listener string) error {
	t.rows++
	if t.rows == 1 {
		t.firstLink, t.firstRow = l, [2]string{dialer, listener}
	}
	before := len(t.edges)
	if err := t.link(dialer, listener); err != nil || len(t.edges) == before {
		return err
	}
	if isNumber(dialer) && isNumber(listener) {
		t.numbered++
		return nil
	}
	t.named++
	if t.named == 1 {
		t.firstNamed = l
	}
	return nil
}

// refuseStrayWords finds a word or two among numbers: a title, a total or a
// typing error.
func (t *textLinks) refuseStrayWords() error {
	if t.named == 1 && t.numbered > 1 || t.named > 0 && t.numbered > 100*t.named {
		return t.firstNamed.blame(errors.New("the other nodes are numbers; correct this line, or start it with #"))
	}
	return nil
}

// missingValues are what R, pandas, databases and spreadsheets write for none.
var missingValues = []string{"NA", "NaN", "nan", "<NA>", "None", "null", "NULL", `\N`, "N/A", "#N/A"}

// role says whether a node dials, listens or does both.
type role uint8

const (
	dials role = 1 << iota
	listens
)

// check judges a table's links once all are read. A sign that a real graph can
// have too is a warning, and so is every sign if the user insists.
func (t *textLinks) check(layout *table, insisted bool) error {
	if err := t.refuseStrayWords(); err != nil || len(t.edges) == 0 {
		return err
	}
	roles, degrees := make([]role, len(t.nodes)), make([]int, len(t.nodes))
	for _, e := range t.edges {
		roles[e.Dialer] |= dials
		roles[e.Listener] |= listens
		degrees[e.Dialer]++
		degrees[e.Listener]++
	}
	nodes, links, shared := len(t.nodes), len(t.edges), 0
	for _, r := range roles {
		if r == dials|listens {
			shared++
		}
	}
	_, parts := t.graph().Components()
	forest := links == nodes-len(parts)

	var grave []error
	for _, name := range missingValues {
		if v, ok := t.nodes[name]; ok && roles[v] == dials|listens {
			t.warn("%s is read as a node, and may mean a missing value", name)
		} else if ok {
			grave = append(grave, fmt.Errorf("%s stands for a node in one column only, and looks like a missing value", name))
		}
	}
	if t.startsWithCounts(degrees) {
		grave = append(grave, t.firstLink.blame(
			errors.New("this looks like the numbers of nodes and links; if so, start it with #")))
	}
	if h := layout.propertyHeading(); h != "" {
		grave = append(grave, fmt.Errorf("the column %q would be read as nodes; --columns picks others", h))
	}
	// Less would be too little to judge by.
	const leastRows = 3
	apart := forest && len(parts) > 1 && 10*shared < nodes || shared == 0 && t.numbersOnOneSide(roles)
	if apart && t.rows >= leastRows && !layout.named {
		grave = append(grave, errors.New("the two columns share few names or none, so this looks like a table of nodes, "+
			"or of lists of peers, and not one link on each line"))
	}
	for _, err := range grave {
		if !insisted {
			return fmt.Errorf("%w; --columns or --graph-format edgelist reads the file anyway", err)
		}
		t.warn("%v", err)
	}

	if parts[0] == 2 && slices.Max(parts) > 2 && t.firstNamed == t.firstLink && layout.headings == nil {
		t.summary.DoubtfulLine = t.firstLink.number
		t.warn("line %d links two nodes that appear nowhere else: if it is a header, start it with #", t.firstLink.number)
	}
	if strings.HasPrefix(t.firstLink.text+",", "0,1,") && layout.lines == 0 && degrees[0] == 1 && links > nodes {
		t.summary.DoubtfulLine = t.firstLink.number
		t.warn("node 0 is only on line %d: if that is the header of a data frame, start it with #", t.firstLink.number)
	}
	if t.rows < leastRows {
		return nil
	}
	if forest && links >= leastRows {
		t.warn("the graph is a forest: it has no cycle, which is rare in a network")
	}
	if shared == 0 && !t.summary.Bipartite {
		t.warn("the two columns share no name: no node both dials and listens")
	}
	// A file that lists each link both ways loses half.
	if 2*links < t.rows {
		t.warn("most rows were dropped as repeats or self-loops")
	}
	return nil
}

// startsWithCounts recognises a first line that gives the numbers of the nodes
// and links below it. As a link, it would be the only one of its second node.
func (t *textLinks) startsWithCounts(degrees []int) bool {
	if t.firstRow[0] == t.firstRow[1] || t.firstRow[1] != strconv.Itoa(t.rows-1) || t.rows <= 3 || degrees[1] > 1 {
		return false
	}
	others := len(t.nodes) - 1
	if degrees[0] == 1 {
		others--
	}
	return t.firstRow[0] == strconv.Itoa(others)
}

// numbersOnOneSide recognises names beside ports, degrees or times.
func (t *textLinks) numbersOnOneSide(roles []role) bool {
	var numbers, words role
	for name, v := range t.nodes {
		if isNumber(name) {
			numbers |= roles[v]
		} else {
			words |= roles[v]
		}
	}
	return numbers != 0 && words != 0 && numbers&words == 0
}
