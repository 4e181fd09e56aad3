package page

import (
	"bytes"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	// pageWidth is what a phone has room for, so its text is not scaled down there.
	pageWidth  vg.Length = 350
	imageWidth vg.Length = 560
	textSize   vg.Length = 12
	margin     vg.Length = 6
)

// Figure is a plot of series, of boxes or of bars.
type Figure struct {
	Title string
	// Caption follows the title on a page, and is not part of the SVG.
	Caption string
	X, Y    Axis
	Series  []Series
	Boxes   []Box
	Bars    []Bar
	// Mark is a value to hold the bars against.
	Mark float64
}

// SVG returns the figure as an image that stands alone.
func (f Figure) SVG() ([]byte, error) { return f.draw(imageWidth, f.Title) }

// plot lays out the data, and returns the height that they need.
func (f Figure) plot(width vg.Length, key *legend) (*plot.Plot, vg.Length, error) {
	p := plot.New()
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = gridColour, gridColour
	p.Add(grid)
	f.X.label(&p.X)
	f.Y.label(&p.Y)
	switch {
	case len(f.Bars) > 0:
		grid.Horizontal.Color = nil
		err := addBars(p, f.Bars, f.Mark)
		f.X.scale(&p.X)
		p.X.Min = 0
		return p, barRow*vg.Length(len(f.Bars)) + 5*textSize, err
	case len(f.Boxes) > 0:
		if err := addBoxes(p, f.Boxes); err != nil {
			return nil, 0, err
		}
	default:
		for i, s := range f.Series {
			symbol, err := s.addTo(p, i, f.X, f.Y)
			if err != nil {
				return nil, 0, err
			}
			key.add(s.Name, symbol)
		}
		f.X.scale(&p.X)
	}
	f.Y.scale(&p.Y)
	return p, 150 + width/3, nil
}

func (f Figure) draw(width vg.Length, title string) ([]byte, error) {
	key := legend{width: width - 2*margin}
	p, height, err := f.plot(width, &key)
	if err != nil {
		return nil, err
	}
	p.Title.Text, p.Title.Padding, p.Title.TextStyle.Font = printable(title), margin, sans(textSize+2)
	whole := vgsvg.New(width, height+key.height()+margin)
	canvas := draw.New(whole)
	// A white ground keeps the text legible on a dark page.
	canvas.SetColor(p.BackgroundColor)
	canvas.Fill(canvas.Path())
	p.Draw(draw.Crop(canvas, margin/2, -margin, key.height()+2*margin, -margin))
	key.draw(draw.Crop(canvas, margin, -margin, 0, -height))

	var out bytes.Buffer
	if _, err := whole.WriteTo(&out); err != nil {
		return nil, err
	}
	// HTML does not allow the XML declaration, and SVG does not need it.
	svg := out.Bytes()[bytes.Index(out.Bytes(), []byte("<svg")):]
	// Few machines have the font that the layout used; Arial has its metrics.
	return bytes.ReplaceAll(svg, []byte(`style="font-family:Liberation Sans`),
		[]byte(`style="font-family:Liberation Sans,Arial,sans-serif`)), nil
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// printable replaces what XML cannot hold, even escaped.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, text)
}
