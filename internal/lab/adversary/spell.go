package adversary

import (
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

// likelihood is that of an ending if the path ended at a place.
func (e *Ending) likelihood(p place) float64 {
	const unlistedOrigin, impossible = 1e-3, 1e-9
	if p.spy != Nobody {
		if p == (place{e.Sender, e.Spy}) {
			return e.Caught + impossible
		}
		return impossible
	}
	chance := unlistedOrigin
	if i := slices.IndexFunc(e.Origins, func(s Suspect) bool { return s.Node == p.node }); i >= 0 {
		chance += e.Origins[i].P
	}
	return (1-e.Caught)*chance + impossible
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
			if scores[j] += math.Log(payments[i].Ending.likelihood(p)); scores[j] > best {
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
	weight := 1 / math.Sqrt(float64(len(payments)))
	score := func(p place) (sum float64) {
		for i := range payments {
			sum += weight * math.Log(payments[i].Ending.likelihood(p))
		}
		return sum
	}
	surest := slices.MaxFunc(payments, func(a, b Verdict) int {
		return int(math.Copysign(1, a.Ending.Caught-b.Ending.Caught))
	}).Ending
	pooled := Ending{Sender: surest.Sender, Spy: surest.Spy}
	listed := map[graph.Node]bool{}
	for i := range payments {
		for _, s := range payments[i].Ending.Origins[:min(len(payments[i].Ending.Origins), max(keptOrigins/len(payments), 4))] {
			if !listed[s.Node] {
				listed[s.Node] = true
				pooled.Origins = append(pooled.Origins, Suspect{s.Node, math.Exp(score(place{s.Node, Nobody}))})
			}
		}
	}
	// The rest stands for the origins that nobody listed.
	const others = 200
	total := others * math.Exp(score(place{Nobody, Nobody}))
	for _, s := range pooled.Origins {
		total += s.P
	}
	for i := range pooled.Origins {
		pooled.Origins[i].P /= max(total, math.SmallestNonzeroFloat64)
	}
	caught := math.Exp(score(place{surest.Sender, surest.Spy}))
	pooled.Caught = caught / max(caught+total, math.SmallestNonzeroFloat64)
	return pooled
}
