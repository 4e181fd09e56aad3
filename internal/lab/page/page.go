// Package page writes a report as one HTML file that needs nothing else: no
// script, font or image is fetched. Every string it is given stays text.
package page

import (
	_ "embed" // for the template
	"fmt"
	"html/template"
	"io"
)

//go:embed page.html
var source string

var layout = template.Must(template.New("page").Parse(source))

// Page is a title, and content in the order in which it was added.
type Page struct {
	title  string
	blocks []block
	err    error
}

// block has one of its members set.
type block struct {
	Heading, Paragraph string
	Table              *table
	Figure             *drawing
}

type table struct {
	Header []string
	Rows   [][]string
}

type drawing struct {
	Title, Caption string
	SVG            template.HTML
}

// New returns an empty page.
func New(title string) *Page { return &Page{title: title} }

// Heading starts a section.
func (p *Page) Heading(text string) { p.blocks = append(p.blocks, block{Heading: text}) }

// Paragraph adds running text.
func (p *Page) Paragraph(text string) { p.blocks = append(p.blocks, block{Paragraph: text}) }

// Table adds a table whose first column names the rows. The others are set
// flush right, for numbers.
func (p *Page) Table(header []string, rows [][]string) {
	p.blocks = append(p.blocks, block{Table: &table{header, rows}})
}

// Figure adds a plot. If it cannot be drawn, Write says why.
func (p *Page) Figure(f Figure) {
	svg, err := f.SVG()
	if err != nil && p.err == nil {
		p.err = fmt.Errorf("drawing %q: %w", f.Title, err)
	}
	// The markup can be trusted: gonum/plot escapes the text that it draws.
	p.blocks = append(p.blocks, block{Figure: &drawing{f.Title, f.Caption, template.HTML(svg)}})
}

// Write writes the page as HTML.
func (p *Page) Write(w io.Writer) error {
	if p.err != nil {
		return p.err
	}
	return layout.Execute(w, struct {
		Title  string
		Blocks []block
	}{p.title, p.blocks})
}
