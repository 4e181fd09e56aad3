package graph

import "errors"

// readLines reads the formats that have a line for each link or for each node.
func readLines(lines *lineReader, declared declaration, opts Options, b *builder) error {
	if err := lines.takeSample(); err != nil {
		return err
	}
	if len(lines.sample) == 0 {
		return errors.New(`no links; want one "dialer, listener" per line`)
	}
	links := &textLinks{builder: b}
	if opts.format == edgeList || declared == matrixMarketBanner {
		return readTable(lines, declared, opts, links)
	}
	list := newAdjacency(lines.sample)
	switch {
	case list.isMultiline():
		return list.readMultiline(lines, links)
	case opts.format == adjacencyList:
		return list.read(lines, undeclared, links)
	case list.rows.isMatrix():
		return unread("an adjacency matrix")
	case list.hasColons():
		return unread("YAML, or an adjacency list with a colon after each node")
	case declared == adjacencyByName || declared == adjacencyByNetworkx:
		return list.read(lines, declared, links)
	case lines.whole && list.isEvident():
		return list.read(lines, undeclared, links)
	}
	return readTable(lines, declared, opts, links)
}

func readTable(lines *lineReader, declared declaration, opts Options, links *textLinks) error {
	t, err := newTable(lines.sample, declared, opts)
	if err != nil {
		return err
	}
	links.summary.Format, links.summary.Columns = edgeList, t.describe()
	if declared == matrixMarketBanner {
		links.summary.Format = matrixMarket
	}
	err = lines.each(func(l line) error {
		if t.isHeader(lines.sample, l) {
			links.summary.HeaderLines++
			return nil
		}
		dialer, listener, err := t.link(l)
		if err != nil {
			return err
		}
		return links.add(l, dialer, listener)
	})
	if err != nil {
		return err
	}
	if lines.lateComments > 0 && min(t.ends[0][0], t.ends[1][0]) > 0 {
		links.warn("%s skipped as comments, for a # or %% in the first column", count(lines.lateComments, "row"))
	}
	return links.check(t, lines.whole, opts.format != "")
}
