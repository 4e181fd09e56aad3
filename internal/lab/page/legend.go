package page

import (
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// legend stands under its plot, in as many columns as fit.
type legend struct {
	names   []string
	symbols [][]plot.Thumbnailer
	width   vg.Length
}

const legendRow = textSize + 6

func newLegendColumn() plot.Legend {
	column := plot.NewLegend()
	column.Top, column.Left, column.ThumbnailWidth = true, true, 26
	column.TextStyle.Font = sans(textSize)
	return column
}

func (l *legend) add(name string, symbol []plot.Thumbnailer) {
	name = printable(name)
	if name != "" {
		l.names, l.symbols = append(l.names, name), append(l.symbols, symbol)
	}
}

func (l *legend) columns() int {
	style, widest := newLegendColumn(), vg.Length(0)
	for _, name := range l.names {
		widest = max(widest, style.TextStyle.Width(name))
	}
	return max(int(l.width/(widest+style.ThumbnailWidth+2*margin)), 1)
}

func (l *legend) height() vg.Length {
	return legendRow * vg.Length((len(l.names)+l.columns()-1)/l.columns())
}

func (l *legend) draw(c draw.Canvas) {
	columns := l.columns()
	for i, name := range l.names {
		entry := newLegendColumn()
		entry.Add(name, l.symbols[i]...)
		entry.Draw(draw.Crop(c, l.width*vg.Length(i%columns)/vg.Length(columns), 0, 0, -legendRow*vg.Length(i/columns)))
	}
}
