package world

import "testing"

func TestParseAttack(t *testing.T) {
	for text, want := range map[string]Attack{
		"passive": Passive, " probe ": Probe, "passive+blackhole": BlackHole,
		"blackhole + supernode+blackhole": "supernode+blackhole",
		"":                                "", "supernode+": "", "super": "", "probe,blackhole": "",
	} {
		if got, err := ParseAttack(text); got != want || (err != nil) != (want == "") {
			t.Errorf("%q gives %q, %v", text, got, err)
		}
	}
}

func TestJoinedAttacksAllTakeEffect(t *testing.T) {
	for attack, want := range map[Attack]struct {
		taps      int
		blackHole bool
	}{Passive: {}, Probe: {taps: 1}, "supernode+probe": {taps: 4}, "supernode+blackhole": {4, true}, "blackhole+probe": {1, true}} {
		s := spec()
		s.Attack = attack
		w, _ := s.Draw(seeded())
		if taps := (len(w.Arcs)/2 - 8000) / 900; taps != want.taps || w.BlackHole != want.blackHole {
			t.Errorf("%s: %d taps on each node, black holes %v", attack, taps, w.BlackHole)
		}
	}
}
