package graph

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
)

// declaration is what a text file says of itself, in its comments or by its name.
type declaration struct {
	format Format
	// firstTwo is set for a format whose links are in the first two columns.
	firstTwo              bool
	undirected, bipartite bool
	// everyNodeHasALine is set for an adjacency list that networkx wrote.
	everyNodeHasALine bool
}

var (
	matrixMarketBanner = regexp.MustCompile(`(?i)^\s*%%?MatrixMarket\b(.*(symmetric|hermitian))?`)
	konectBanner       = regexp.MustCompile(`(?mi)^[\s"]*%\s*(sym|asym|bip)\b`)
	snapComment        = regexp.MustCompile(`(?mi)^[\s"]*#\s*(un)?directed graph\b`)
	networkxStamp      = regexp.MustCompile(`(?m)^# GMT \w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}`)

	edgesName     = regexp.MustCompile(`(?i)\.edge(list|s)(\.txt)?(\.gz|\.bz2)?$`)
	adjacencyName = regexp.MustCompile(`(?i)[._]adj(list)?(\.txt)?(\.gz|\.bz2)?$`)
)

func declared(name, head string) declaration {
	head = strings.ReplaceAll(head, "\r", "\n")
	if m := matrixMarketBanner.FindStringSubmatch(head); m != nil {
		return declaration{format: matrixMarket, firstTwo: true, undirected: m[1] != ""}
	}
	if m := konectBanner.FindStringSubmatch(head); m != nil {
		return declaration{firstTwo: true, undirected: strings.EqualFold(m[1], "sym"), bipartite: strings.EqualFold(m[1], "bip")}
	}
	snap := snapComment.FindStringSubmatch(head)
	says := declaration{undirected: cell(snap, 1) != "", everyNodeHasALine: networkxStamp.MatchString(head)}
	if says.everyNodeHasALine || adjacencyName.MatchString(name) {
		says.format = adjacencyList
	} else if snap != nil || edgesName.MatchString(name) {
		says.format = edgeList
	}
	return says
}

// readLines reads the formats that have a line for each link or for each node.
func readLines(lines *lineReader, says declaration, opts Options, b *builder) (err error) {
	if err := lines.takeSample(); err != nil {
		return err
	}
	if len(lines.sample) == 0 {
		return errors.New(`no links; want one "dialer, listener" per line`)
	}
	if opts.format != "" && !says.firstTwo {
		says = declaration{undirected: says.undirected}
	}
	links, list := (&textLinks{builder: b}), newAdjacency(lines.sample)
	switch {
	case opts.format == edgeList || says.firstTwo:
		err = readTable(lines, says, opts, links)
	case list.isMultiline():
		err = list.readMultiline(lines, links)
	case opts.format == "" && list.isMatrix():
		err = unread("an adjacency matrix")
	case list.hasColons():
		err = unread("YAML, or an adjacency list with a colon after each node")
	case opts.format == adjacencyList || says.format == adjacencyList:
		err = list.read(lines, says, links)
	default:
		err = readTable(lines, says, opts, links)
	}
	if !says.firstTwo && isMETIS(lines) {
		return unread("a METIS graph")
	}
	return err
}

var metisHeader = regexp.MustCompile(`^\s*(\d+)\s+(\d+)(?:\s+([01]{1,3})(?:\s+(\d+))?)?\s*$`)

// isMETIS reports whether the first line counts the nodes and links of the rest as
// METIS does, which leaves it to a line's position to name its node. Such a file
// also passes for an edge list or an adjacency list, of another graph.
func isMETIS(lines *lineReader) bool {
	m := metisHeader.FindStringSubmatch(lines.sample[0].text)
	if m == nil || lines.each(func(line) error { return nil }) != nil {
		return false
	}
	number := func(text string) int { n, _ := strconv.Atoi(text); return n }
	// The digits of the third field say whether nodes have sizes, nodes have weights
	// and links have weights.
	nodes, links, has := number(m[1]), number(m[2]), number(m[3])
	words := nodes*(has/100+has/10%10*max(number(m[4]), 1)) + 2*links*(1+has%10)
	// A node with no link has a blank line.
	return links > 1 && lines.words == words+len(strings.Fields(m[0])) && lines.filled-1 <= nodes && nodes < lines.number
}
