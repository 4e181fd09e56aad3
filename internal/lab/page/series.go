package page

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// palette is Okabe and Ito's, which people with any common colour blindness
// tell apart. Yellow is last, as it is faint on white. Neighbours also differ
// in their marker, which is solid because outlines are too thin to see.
var palette = [...]struct {
	colour color.RGBA
	marker draw.GlyphDrawer
}{
	{color.RGBA{0x00, 0x72, 0xb2, 0xff}, draw.CircleGlyph{}},
	{color.RGBA{0xd5, 0x5e, 0x00, 0xff}, draw.BoxGlyph{}},
	{color.RGBA{0x00, 0x9e, 0x73, 0xff}, draw.PyramidGlyph{}},
	{color.RGBA{0xcc, 0x79, 0xa7, 0xff}, draw.CircleGlyph{}},
	{color.RGBA{0xe6, 0x9f, 0x00, 0xff}, draw.BoxGlyph{}},
	{color.RGBA{0x56, 0xb4, 0xe9, 0xff}, draw.PyramidGlyph{}},
	{color.RGBA{0x00, 0x00, 0x00, 0xff}, draw.CircleGlyph{}},
	{color.RGBA{0xf0, 0xe4, 0x42, 0xff}, draw.BoxGlyph{}},
}

var (
	gridColour      = color.Gray{0xe6}
	referenceColour = color.Gray{0x70}
)

// Style is how a series is drawn.
type Style int

// The styles. Reference is a grey dashed line, for a bound or a baseline.
const (
	LineAndMarkers Style = iota
	Line
	Markers
	Reference
)

// Point is a value. If Low < High, it has that interval of Y as an error bar.
type Point struct{ X, Y, Low, High float64 }

// Series is a set of points. Those that have no place on an axis, such as NaN
// or zero on a logarithmic one, are left out.
type Series struct {
	// Name is the entry in the legend; an empty one makes none.
	Name   string
	Points []Point
	Style  Style
	// Colour picks a colour and marker, from 1 to 8, so that a series keeps
	// them across figures. With 0 its position in the figure picks them.
	Colour int
}

// addTo draws the series, and returns its symbol for the legend.
func (s Series) addTo(p *plot.Plot, position int, x, y Axis) ([]plot.Thumbnailer, error) {
	if s.Colour > 0 {
		position = s.Colour - 1
	}
	look := palette[position%len(palette)]
	var points plotter.XYs
	var bars struct {
		plotter.XYs
		plotter.YErrors
	}
	for _, pt := range s.Points {
		if !x.shows(pt.X) || !y.shows(pt.Y) {
			continue
		}
		points = append(points, plotter.XY{X: pt.X, Y: pt.Y})
		if pt.Low < pt.High && y.shows(pt.Low) && y.shows(pt.High) {
			bars.XYs = append(bars.XYs, plotter.XY{X: pt.X, Y: pt.Low})
			bars.YErrors = append(bars.YErrors, struct{ Low, High float64 }{0, pt.High - pt.Low})
		}
	}
	line, markers, err := plotter.NewLinePoints(points)
	if err != nil {
		return nil, err
	}
	line.Color, line.Width = look.colour, 1.5
	markers.GlyphStyle = draw.GlyphStyle{Color: look.colour, Shape: look.marker, Radius: 3}
	if s.Style == Reference {
		line.Color, line.Dashes = referenceColour, []vg.Length{4, 3}
	}
	errorBars, err := plotter.NewYErrorBars(bars)
	if err != nil {
		return nil, err
	}
	errorBars.Color = line.Color
	p.Add(errorBars)

	var symbol []plot.Thumbnailer
	if s.Style != Markers {
		p.Add(line)
		symbol = append(symbol, line)
	}
	if s.Style == Markers || s.Style == LineAndMarkers {
		p.Add(markers)
		symbol = append(symbol, markers)
	}
	return symbol, nil
}

// Box is a sample, drawn as a box plot above its name.
type Box struct {
	Name   string
	Values []float64
}

func addBoxes(p *plot.Plot, boxes []Box) error {
	if len(boxes) == 0 {
		return nil
	}
	var names []string
	for i, b := range boxes {
		names = append(names, printable(b.Name))
		values := slices.DeleteFunc(slices.Clone(b.Values), func(v float64) bool { return !Axis{}.shows(v) })
		if len(values) == 0 {
			continue
		}
		box, err := plotter.NewBoxPlot(40, float64(i), plotter.Values(values))
		if err != nil {
			return err
		}
		fill := palette[i%len(palette)].colour
		box.FillColor = color.NRGBA{fill.R, fill.G, fill.B, 0x80}
		p.Add(box)
	}
	p.NominalX(names...)
	p.X.Min, p.X.Max = -0.5, float64(len(boxes))-0.5
	return nil
}
