package adversary

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/etarelay/etarelay/internal/lab/graph"
	"github.com/etarelay/etarelay/internal/lab/world"
	"github.com/etarelay/etarelay/relay"
)

// line returns the world 0 → 1 → … → n-1. Arc 2v runs from v to v+1.
func line(n int) *world.World {
	g := &graph.Graph{Nodes: n}
	for v := range graph.Node(n - 1) {
		g.Edges = append(g.Edges, graph.Edge{Dialer: v, Listener: v + 1})
	}
	w, _ := world.Spec{Topology: world.Given, Graph: g, Nodes: n, Latency: world.LogNormal, Adoption: 1}.Draw(rand.New(rand.NewPCG(1, 1)))
	return w
}

func TestFirstSpyCountsATokenWithItsSpread(t *testing.T) {
	w := line(5)
	spread := world.Sighting{At: time.Second, Arc: 4, Kind: relay.Spread, Full: true}
	inv := world.Sighting{At: 2 * time.Second}
	for gap, want := range map[time.Duration]Group{0: {Kind: relay.Token, Step: 1}, time.Second / 2: {Kind: relay.Spread}} {
		token := world.Sighting{At: spread.At + gap, Arc: 4, Kind: relay.Token, Step: 1}
		if sender, group := FirstSpy(w, time.Second, []world.Sighting{inv, spread, token}); sender != 2 || group != want {
			t.Errorf("with a token %v later: node %d, %+v", gap, sender, group)
		}
	}
	if sender, _ := FirstSpy(w, time.Second, nil); sender != Nobody {
		t.Errorf("with no sighting: node %d", sender)
	}
}

func TestJordanCentre(t *testing.T) {
	w := line(300)
	if got := JordanCentre(w, []graph.Node{7, 3, 4, 6, 5}); got != 5 {
		t.Errorf("the centre of 3..7 is %d", got)
	}
	var many []graph.Node
	for v := range graph.Node(201) {
		many = append(many, v)
	}
	if got := JordanCentre(w, many); got < 97 || got > 103 {
		t.Errorf("the centre of 0..200 is %d", got)
	}
}

func TestMatchFindsTheHeaviestAssignment(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		verdicts := make([]Verdict, 5)
		for i := range verdicts {
			for _, v := range rng.Perm(5)[:3] {
				verdicts[i].Suspects = append(verdicts[i].Suspects, Suspect{graph.Node(v), rng.Float64()})
			}
		}
		var heaviest func(tx int, used uint) float64
		heaviest = func(tx int, used uint) float64 {
			if tx == len(verdicts) {
				return 0
			}
			best := heaviest(tx+1, used)
			for _, s := range verdicts[tx].Suspects {
				if used>>s.Node&1 == 0 {
					best = max(best, s.P+heaviest(tx+1, used|1<<s.Node))
				}
			}
			return best
		}
		weight, used := 0.0, map[graph.Node]bool{}
		for tx, guess := range Match(verdicts) {
			for _, s := range verdicts[tx].Suspects {
				if s.Node == guess && !used[guess] {
					weight, used[guess] = weight+s.P, true
				}
			}
		}
		if want := heaviest(0, 0); weight < want-1e-3 {
			t.Fatalf("weight %v, but %v is possible", weight, want)
		}
	}
}

func TestVoteIntersects(t *testing.T) {
	// Node 9 is never the favourite, but it is the only suspect of all.
	var firsts []graph.Node
	var verdicts []Verdict
	for v := range graph.Node(5) {
		firsts = append(firsts, v%4)
		verdicts = append(verdicts, Verdict{Guess: v % 4, Suspects: []Suspect{{v % 4, 0.5}, {9, 0.1}}})
	}
	if got, want := Vote(firsts, verdicts), [VoteRules]graph.Node{0, 0, 0, 9}; got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAnInvIsEarlyIfItsSenderMissesATickElsewhere(t *testing.T) {
	w := line(3)
	w.Roles[0].Spy, w.Roles[2].Spy = true, true
	const toFirst, toLast = 1, 2
	inv := func(arc world.ArcID, sent time.Duration) world.Sighting {
		return world.Sighting{Arc: arc, At: sent + w.Arcs[arc].Latency()}
	}
	for name, c := range map[string]struct {
		sightings []world.Sighting
		want      Group
	}{
		"flood":    {[]world.Sighting{inv(toLast, 0), inv(toFirst, 9900*time.Millisecond)}, Group{}},
		"upstream": {[]world.Sighting{inv(toFirst, 0), inv(toLast, time.Second)}, Group{Upstream: true}},
		"late":     {[]world.Sighting{inv(toLast, 0), inv(toFirst, 11*time.Second)}, Group{Early: true}},
		"never":    {[]world.Sighting{inv(toLast, 0)}, Group{Early: true}},
		"unasked":  {[]world.Sighting{{Arc: toLast, Kind: world.Unasked}}, Group{Kind: world.Unasked}},
	} {
		if sender, group := FirstSpy(w, 10*time.Second, c.sightings); sender != 1 || group != c.want {
			t.Errorf("%s: node %d, %+v", name, sender, group)
		}
	}
}

func TestTrailLeadsToTheFirstHolder(t *testing.T) {
	w := line(8)
	var trail Trail
	var v Verdict
	// The path is 2, 3, 4, 5. Node 7 is a mistake, and so is whoever seems to fire
	// after a silence that only muted nodes leave.
	for _, fired := range []graph.Node{3, 3, 7, 7, 2, 2, 4, 4, 1, 1} {
		v = Verdict{Ending: Ending{Caught: 1, Sender: 5, Silence: 1, Origins: []Suspect{{fired, 0.7}}}}
		if fired == 1 {
			v.Ending.Silence = 4
		}
		trail.Follow(w, &v)
	}
	if v.Head != 2 {
		t.Errorf("the trail %v leads to %d", trail.Muted, v.Head)
	}
}

func TestSpellsFollowMovesAndIgnoreSlips(t *testing.T) {
	at := func(v graph.Node) Verdict { return Verdict{Ending: Ending{Origins: []Suspect{{v, 0.6}}}} }
	caught := Verdict{Ending: Ending{Caught: 1, Sender: 4, Spy: 5}}
	payments := []Verdict{at(1), at(1), at(9), at(1), at(1), caught, at(2), at(2), at(2), at(3), at(3), at(3)}
	var begins []int
	for _, s := range splitSpells(payments, 4) {
		begins = append(begins, s.from)
	}
	if !slices.Equal(begins, []int{0, 5, 6, 9}) || splitSpells(payments, 3) != nil {
		t.Errorf("spells begin at %v", begins)
	}
}
