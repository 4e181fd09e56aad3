package diffusion

import "github.com/etarelay/etarelay/relay"

// strategies are the options that choose between ways of doing a thing, resolved once. The
// rest of the engine reads only those options that are numbers in a formula.
type strategies struct {
	opening  opening
	recovery recovery

	// growth is how a holder grows the tree among peers that allow any way.
	growth growth
}

func resolve(o Options) strategies {
	s := strategies{opening: firstToken{}, recovery: retransmission{}, growth: paperWaves{}}
	if o.HandOn > 0 {
		s.opening = stem{}
	}
	if o.QuickRecovery {
		s.recovery = shortDeadlines{}
	}
	if o.LastWave > 0 && o.FloodLevels > 0 {
		s.growth = onePass{}
	}
	return s
}

// opening is how a transaction gets from its source to the first holder of the token.
type opening interface {
	// leave sends an own transaction off in private.
	leave(*start)

	// arrive handles a token at t=1.
	arrive(r *run, from relay.PeerID)
}

// firstToken is the paper's opening: the source passes the token to a neighbour.
type firstToken struct{}

func (firstToken) leave(s *start) { s.sendFirstToken() }

func (firstToken) arrive(r *run, from relay.PeerID) { r.token.onToken(from, 1) }

// stem hands that token on for some hops, unchanged, as Dandelion does a transaction.
type stem struct{}

func (stem) leave(s *start) {
	s.clock.phase = inStem
	s.handOn()
}

func (stem) arrive(r *run, from relay.PeerID) {
	if r.tree.onlyPreamble(from) {
		r.startAfresh()
	}
	r.start.onStem(from)
}
