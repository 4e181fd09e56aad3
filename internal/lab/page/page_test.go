package page

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
)

const markup = `</text><script>alert("&")</script>`

// texts parses f's SVG as strict XML, and returns the strings that it shows.
func texts(t *testing.T, f Figure) []string {
	t.Helper()
	svg, err := f.SVG()
	if err != nil {
		t.Fatal(err)
	}
	if bytes.Contains(svg, []byte("NaN")) || bytes.Contains(svg, []byte("Inf")) {
		t.Errorf("the image has a coordinate that is no number:\n%s", svg)
	}
	var shown []string
	for decoder := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return shown
		} else if err != nil {
			t.Fatal(err)
		}
		if text, ok := token.(xml.CharData); ok && len(bytes.TrimSpace(text)) > 0 {
			shown = append(shown, string(text))
		}
	}
}

func TestTextStaysText(t *testing.T) {
	f := Figure{
		Title: markup, Caption: markup, X: Axis{Label: markup}, Y: Axis{Label: "\x01\xff"},
		Series: []Series{{Name: markup, Points: []Point{{X: 1, Y: 2}}}},
		Boxes:  []Box{{Name: markup, Values: []float64{1, 2, 3}}},
	}
	if shown := slices.DeleteFunc(texts(t, f), func(s string) bool { return s != markup }); len(shown) != 4 {
		t.Errorf("the image shows the text %d times, want 4", len(shown))
	}
	p := New(markup)
	p.Heading(markup)
	p.Paragraph(markup)
	p.Table([]string{markup}, [][]string{{markup}})
	p.Figure(f)
	var html strings.Builder
	if err := p.Write(&html); err != nil {
		t.Fatal(err)
	}
	for _, banned := range []string{"<script", "<?xml", "src=", "href=", "url("} {
		if strings.Contains(html.String(), banned) {
			t.Errorf("the page contains %s", banned)
		}
	}
	if got := strings.Count(html.String(), "&lt;script&gt;"); got != 12 {
		t.Errorf("the page shows the text %d times, want 12", got)
	}
}

func TestAwkwardData(t *testing.T) {
	for _, points := range [][]Point{
		nil,
		{{X: 0.1, Y: 0.1, Low: 0, High: 0.2}},
		{{X: 0, Y: -1}, {X: 1, Y: math.NaN()}, {X: 2, Y: math.Inf(1)}, {X: 3, Y: 5, Low: 4, High: 6}},
	} {
		for _, axis := range []Axis{{}, {Log: true}, {FromZero: true, Whole: true}} {
			f := Figure{X: axis, Y: axis, Series: []Series{{Name: "only", Points: points}}}
			if shown := texts(t, f); len(shown) < 3 || !slices.Contains(shown, "only") {
				t.Errorf("%v on %+v: want a legend and ticks, got %q", points, axis, shown)
			}
		}
	}
}

func TestTicksAreRound(t *testing.T) {
	got := texts(t, Figure{
		X: Axis{Log: true}, Y: Axis{FromZero: true},
		Series: []Series{{Points: []Point{{X: 100, Y: 0.2}, {X: 100000, Y: 0.6}}}},
	})
	want := []string{"100", "1000", "10000", "100000", "0", "0.1", "0.2", "0.3", "0.4", "0.5", "0.6"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
