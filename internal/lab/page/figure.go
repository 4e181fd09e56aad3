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
	figureWidth  vg.Length = 640
	figureHeight vg.Length = 320
	margin       vg.Length = 10
)

// Figure is a plot of either series or boxes, with a legend beside it.
type Figure struct {
	Title string
	// Caption stands under the figure on a page, and is not part of the SVG.
	Caption string
	X, Y    Axis
	Series  []Series
	Boxes   []Box
}

// SVG returns the figure as an image that can stand alone or inside HTML.
func (f Figure) SVG() ([]byte, error) {
	p := plot.New()
	p.Title.Text, p.Title.Padding = printable(f.Title), margin
	p.Title.TextStyle.Font = sans(13)
	legend := plot.NewLegend()
	legend.Top, legend.Left, legend.Padding = true, true, 4
	legend.TextStyle.Font = sans(10)

	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = gridColour, gridColour
	p.Add(grid)

	var legendWidth vg.Length
	for i, s := range f.Series {
		thumbnails, err := s.addTo(p, i, f.X, f.Y)
		if err != nil {
			return nil, err
		}
		if name := printable(s.Name); name != "" {
			legend.Add(name, thumbnails...)
			legendWidth = max(legendWidth, legend.ThumbnailWidth+legend.TextStyle.Width(name)+2*margin)
		}
	}
	legendWidth = min(legendWidth, figureWidth/3)
	f.X.apply(&p.X)
	if err := addBoxes(p, f.Boxes); err != nil {
		return nil, err
	}
	f.Y.apply(&p.Y)

	canvas := vgsvg.New(figureWidth, figureHeight)
	whole := draw.New(canvas)
	// A white ground keeps the text legible on a dark page.
	whole.SetColor(p.BackgroundColor)
	whole.Fill(whole.Path())
	p.Draw(draw.Crop(whole, margin, -legendWidth-margin, margin, -margin))
	legend.Draw(draw.Crop(whole, figureWidth-legendWidth+margin/2, 0, 0, -4*margin))

	var out bytes.Buffer
	if _, err := canvas.WriteTo(&out); err != nil {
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
