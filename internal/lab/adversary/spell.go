package adversary

import (
	"cmp"
	"math"
	"slices"

	"github.com/etarelay/etarelay/internal/lab/graph"
)

// spell is a run of epochs in which a wallet's payments all ended at one place.
type spell struct {
	from, until int
	ending      Ending
}

// place is an origin, or with a spy the link on which a path was caught.
type place struct{ node, spy graph.Node }

// impossible keeps one mistake from ruling a place out.
const impossible = 1e-9

// likelihood is that of an ending if the path ended at a place.
func (e *Ending) likelihood(p place) float64 {
	switch {
	case p.spy == Nobody:
		return (1-e.Caught)*e.chanceOf(p.node) + impossible
	case p == place{e.Sender, e.Spy}:
		return e.Caught + impossible
	}
	return impossible
}

func (e *Ending) chanceOf(origin graph.Node) float64 {
	const unlisted = 1e-3
	if i := slices.IndexFunc(e.Origins, func(s Suspect) bool { return s.Node == origin }); i >= 0 {
		return unlisted + e.Origins[i].P
	}
	return unlisted
}

// splitSpells finds the likeliest division into spells, by Viterbi's algorithm. It
// gives up if there would be more than limit.
func splitSpells(payments []Verdict, limit int) []spell {
	// A move must pay for being unlikely, and for the choice of its place.
	const moveCost = 9
	places := []place{{Nobody, Nobody}}
	for i := range payments {
		e := &payments[i].Ending
		candidates := []place{{e.Sender, e.Spy}}
		if e.Caught < 0.5 && len(e.Origins) > 0 {
			candidates = []place{{e.Origins[0].Node, Nobody}, {e.Origins[min(1, len(e.Origins)-1)].Node, Nobody}}
		}
		for _, p := range candidates {
			if !slices.Contains(places, p) {
				places = append(places, p)
			}
		}
	}
	scores, since := make([]float64, len(places)), make([]int, len(places))
	begins, best := make([]int, len(payments)), 0.0
	for i := range payments {
		moved := best - moveCost
		best = math.Inf(-1)
		for j, p := range places {
			if scores[j] < moved {
				scores[j], since[j] = moved, i
			}
			scores[j] += math.Log(payments[i].Ending.likelihood(p))
			if scores[j] > best {
				best, begins[i] = scores[j], since[j]
			}
		}
	}
	var spells []spell
	for until := len(payments); until > 0; until = begins[until-1] {
		if len(spells) == limit {
			return nil
		}
		spells = append(spells, spell{from: begins[until-1], until: until})
	}
	slices.Reverse(spells)
	for i, s := range spells {
		spells[i].ending = pool(payments[s.from:s.until])
	}
	return spells
}

// pool makes one ending of several that are taken to be the same. The same spies
// make the same mistakes each time, so n of them count only as √n.
func pool(payments []Verdict) Ending {
	product := func(factor func(*Ending) float64) float64 {
		sum := 0.0
		for i := range payments {
			sum += math.Log(factor(&payments[i].Ending))
		}
		return math.Exp(sum / math.Sqrt(float64(len(payments))))
	}
	pooled := slices.MaxFunc(payments, func(a, b Verdict) int { return cmp.Compare(a.Ending.Caught, b.Ending.Caught) }).Ending
	pooled.Origins = nil

	// The total starts with the origins that no ending lists.
	const others = 200
	total, listed := others*product(func(e *Ending) float64 { return e.chanceOf(Nobody) }), map[graph.Node]bool{}
	for i := range payments {
		origins := payments[i].Ending.Origins
		for _, s := range origins[:min(len(origins), max(keptOrigins/len(payments), 4))] {
			if !listed[s.Node] {
				s.P = product(func(e *Ending) float64 { return e.chanceOf(s.Node) })
				pooled.Origins, total, listed[s.Node] = append(pooled.Origins, s), total+s.P, true
			}
		}
	}
	for i := range pooled.Origins {
		pooled.Origins[i].P /= total
	}
	caught := product(func(e *Ending) float64 { return e.likelihood(place{pooled.Sender, pooled.Spy}) })
	free := total * product(func(e *Ending) float64 { return 1 - e.Caught + impossible })
	pooled.Caught = caught / max(caught+free, math.SmallestNonzeroFloat64)
	return pooled
}
