package benchcmd

import (
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/etarelay/etarelay/internal/lab/report"
)

// This file lets every numeric flag take a list. Several lists make a grid.

// maxSettings bounds that grid, with the attacks and the shares of spies.
const maxSettings = 256

// list wraps a flag's value, which then holds one item of the list at a time.
type list struct {
	pflag.Value
	name  string
	items []string
}

// takeLists changes the numeric flags of a set, and returns them.
func takeLists(set *pflag.FlagSet) (lists []*list) {
	set.VisitAll(func(f *pflag.Flag) {
		if slices.Contains([]string{"int", "uint64", "float64", "duration", "share"}, f.Value.Type()) {
			l := &list{Value: f.Value, name: f.Name}
			f.Value, lists = l, append(lists, l)
		}
	})
	return lists
}

func (l *list) Set(text string) error {
	l.items = nil
	for item := range strings.SplitSeq(text, ",") {
		if err := l.Value.Set(strings.TrimSpace(item)); err != nil {
			return err
		}
		l.items = append(l.items, l.Value.String())
	}
	l.items = distinct(l.items)
	return nil
}

func (l *list) String() string {
	if len(l.items) > 1 {
		return strings.Join(l.items, ",")
	}
	return l.Value.String()
}

// choose gives the flag one of its items.
func (l *list) choose(item string) report.Choice {
	_ = l.Value.Set(item) // it has taken that before
	choice := report.Choice{Flag: l.name, Text: item}
	if d, err := time.ParseDuration(item); l.Type() == "duration" && err == nil {
		choice.Value, choice.Unit = d.Seconds(), "s"
	} else {
		choice.Value, _ = strconv.ParseFloat(item, 64)
	}
	return choice
}

// gridSize counts no further than is needed to refuse a grid.
func gridSize(lists []*list, size int) int {
	for _, l := range lists {
		size = min(size*max(len(l.items), 1), maxSettings+1)
	}
	return size
}

// points sets the flags to each point of the grid in turn, and yields the choices among several.
func points(lists []*list) iter.Seq[[]report.Choice] {
	lists = slices.DeleteFunc(slices.Clone(lists), func(l *list) bool { return len(l.items) < 2 })
	return func(yield func([]report.Choice) bool) {
		for point := range gridSize(lists, 1) {
			choices, rest := make([]report.Choice, len(lists)), point
			for i, l := range slices.Backward(lists) {
				choices[i], rest = l.choose(l.items[rest%len(l.items)]), rest/len(l.items)
			}
			if !yield(choices) {
				return
			}
		}
	}
}
