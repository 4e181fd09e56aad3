package graph

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
)

// Limits on an edge list.
const (
	MaxNodes     = 2_000_000
	MaxLinks     = 20_000_000
	MaxLines     = 50_000_000
	MaxLineBytes = 64 << 10
	MaxNameBytes = 512
)

// ReadFile reads an edge list: one link per line, as "dialer, listener".
//
// Spaces, tabs, commas or semicolons separate the columns, and further columns
// are ignored. Nodes have numbers or names, which may be quoted, and are
// renumbered in the order of their first link. A # or % starts a comment line.
// Titles and a header are skipped; a header such as "id,source,target" also
// picks the columns. Of a→b and b→a the first is kept.
//
// It gives up when ctx ends. A file near the limits takes about a minute.
func ReadFile(ctx context.Context, path string) (*Graph, Summary, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, Summary{}, err
	}
	defer f.Close()
	// Closing the file makes the next read fail.
	defer context.AfterFunc(ctx, func() { f.Close() })()
	g, summary, err := read(f, newBuilder(MaxNodes, MaxLinks))
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return nil, Summary{}, fmt.Errorf("%s: %w", path, err)
	}
	return g, summary, nil
}

func read(r io.Reader, b *builder) (*Graph, Summary, error) {
	lines := newLineReader(r)
	var sample []line
	l, err := lines.next()
	for ; err == nil && len(sample) < sampleLines; l, err = lines.next() {
		sample = append(sample, l)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, Summary{}, err
	}
	b.layout = detectLayout(sample)
	b.headers = sample[:b.layout.headerLines]
	for _, l := range sample {
		if err := b.add(l); err != nil {
			return nil, Summary{}, l.blame(err)
		}
	}
	for ; err == nil; l, err = lines.next() {
		if err := b.add(l); err != nil {
			return nil, Summary{}, l.blame(err)
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, Summary{}, err
	}
	return b.finish()
}

// blame names the line that caused err, and quotes its start.
func (l line) blame(err error) error {
	return fmt.Errorf("line %d: %w: %.60q", l.number, err, l.text)
}

// builder collects the links of a file.
type builder struct {
	maxNodes, maxLinks int
	layout             layout
	headers            []line

	edges   []Edge
	nodes   map[string]Node
	linked  map[Edge]struct{} // lower node first
	summary Summary

	// Links are counted by whether both ends are numbers.
	numbered, named       int
	firstLink, firstNamed line
}

func newBuilder(maxNodes, maxLinks int) *builder {
	return &builder{maxNodes: maxNodes, maxLinks: maxLinks, nodes: map[string]Node{}, linked: map[Edge]struct{}{}}
}

func (b *builder) add(l line) error {
	// Files that were joined together repeat their header.
	if slices.ContainsFunc(b.headers, func(h line) bool { return h.text == l.text }) {
		b.summary.HeaderLines++
		return nil
	}
	dialer, listener, err := b.layout.link(l)
	switch {
	case err != nil:
		return err
	case max(len(dialer), len(listener)) > MaxNameBytes:
		return fmt.Errorf("a name is longer than the limit of %d bytes", MaxNameBytes)
	case dialer == listener:
		b.summary.SelfLoops++
		return nil
	}
	e := Edge{Dialer: b.node(dialer), Listener: b.node(listener)}
	key := Edge{min(e.Dialer, e.Listener), max(e.Dialer, e.Listener)}
	if _, repeated := b.linked[key]; repeated {
		b.summary.Repeated++
		return nil
	}
	if len(b.nodes) > b.maxNodes || len(b.edges) == b.maxLinks {
		return fmt.Errorf("the limits are %d nodes and %d links", b.maxNodes, b.maxLinks)
	}
	if len(b.edges) == 0 {
		b.firstLink = l
	}
	if isNumber(dialer) && isNumber(listener) {
		b.numbered++
	} else if b.named++; b.named == 1 {
		b.firstNamed = l
	}
	b.linked[key] = struct{}{}
	b.edges = append(b.edges, e)
	return nil
}

func (b *builder) node(name string) Node {
	v, known := b.nodes[name]
	if !known {
		v = Node(len(b.nodes))
		// The copy lets go of the rest of the line.
		b.nodes[strings.Clone(name)] = v
	}
	return v
}

func (b *builder) finish() (*Graph, Summary, error) {
	if len(b.edges) == 0 {
		if len(b.headers) > 0 {
			return nil, Summary{}, b.headers[0].blame(errors.New(`no links, only headers; want "dialer, listener"`))
		}
		return nil, Summary{}, errors.New(`no links; want one "dialer, listener" per line`)
	}
	// A word or two among numbers is a title, a total or a typing error.
	if b.named == 1 && b.numbered > 1 || b.named > 0 && b.numbered > 100*b.named {
		return nil, Summary{}, b.firstNamed.blame(
			errors.New("the other nodes are numbers; correct this line, or start it with #"))
	}
	g := &Graph{Nodes: len(b.nodes), Edges: b.edges}
	_, sizes := g.Components()
	s := b.summary
	s.Nodes, s.Links, s.Parts, s.LargestPart = g.Nodes, len(g.Edges), len(sizes), slices.Max(sizes)
	if sizes[0] == 2 && s.LargestPart > 2 && b.firstNamed == b.firstLink {
		s.DoubtfulLine = b.firstLink.number
	}
	return g, s, nil
}
