package graph

import (
	"fmt"
	"strings"
)

// Summary tells a user what was made of their file.
type Summary struct {
	Nodes int `json:"nodes"`
	Links int `json:"links"`
	// Repeated and SelfLoops count the edges that were dropped.
	Repeated  int `json:"repeated_edges"`
	SelfLoops int `json:"self_loops"`
	// HeaderLines counts the titles and headers that were skipped.
	HeaderLines int `json:"header_lines"`
	// Parts counts the connected parts, of which the largest has LargestPart nodes.
	Parts       int `json:"parts"`
	LargestPart int `json:"largest_part"`
	// DoubtfulLine is the number of the line taken as the first link, if that
	// line could as well be a header; otherwise 0.
	DoubtfulLine int `json:"doubtful_line,omitempty"`
}

func (s Summary) String() string {
	clauses := []string{count(s.Nodes, "node") + ", " + count(s.Links, "link")}
	if s.Repeated > 0 || s.SelfLoops > 0 {
		clauses = append(clauses, count(s.Repeated, "repeated edge")+" and "+count(s.SelfLoops, "self-loop")+" dropped")
	}
	if s.HeaderLines > 0 {
		clauses = append(clauses, count(s.HeaderLines, "header line")+" skipped")
	}
	if s.Parts > 1 {
		clauses = append(clauses, fmt.Sprintf("%d disconnected parts, the largest of %d nodes", s.Parts, s.LargestPart))
	} else {
		clauses = append(clauses, "connected")
	}
	if s.DoubtfulLine > 0 {
		clauses = append(clauses, fmt.Sprintf(
			"line %d links two nodes that appear nowhere else: if it is a header, start it with #", s.DoubtfulLine))
	}
	return strings.Join(clauses, "; ")
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
