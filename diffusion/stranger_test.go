package diffusion_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/etarelay/etarelay/diffusion"
	"github.com/etarelay/etarelay/estimator"
	"github.com/etarelay/etarelay/relay"
)

// subject is one of a pair of engines that differ only in who held the transaction.
type subject struct {
	*diffusion.Engine
	random *rand.PCG
	timer  time.Duration
	done   bool

	// seen is what the peers can observe, and when.
	seen []relay.Action
}

func newSubject(peers []relay.Peer, model *estimator.Model) *subject {
	s := &subject{random: rand.NewPCG(1, 1), timer: time.Hour}
	s.Engine = must(diffusion.New(diffusion.Config{
		Options: diffusion.Default(), Model: func() *estimator.Model { return model },
		Env: relay.Env{Rand: rand.New(s.random), Trickle: trickle, Announces: true, Alone: true},
	}))
	for _, p := range peers {
		s.PeerUp(0, p)
	}
	// Another transaction starts the epoch in both.
	s.Submit(0, relay.TxID{9})
	s.Forget(relay.TxID{9})
	return s
}

func (s *subject) record(now time.Duration, actions []relay.Action) {
	for _, a := range actions {
		if a.Op == relay.SetTimer {
			s.timer = a.At
		} else if a.Op != relay.TimedOut {
			a.At, s.done = now, s.done || a.Op == relay.Publish
			s.seen = append(s.seen, a)
		}
	}
}

func (s *subject) runBefore(limit time.Duration) {
	for !s.done && s.timer < limit {
		s.record(s.timer, s.Wake(s.timer, theTx))
	}
}

// Until the time-out that a holder has anyway, peers that had not seen the
// transaction see it do exactly what a stranger does. And by then it has acted,
// whatever they send.
func TestHolderLooksLikeAStranger(t *testing.T) {
	const predecessor, firstProber, probers = 8, 9, 3
	model := must(estimator.New(1000, 8))
	rapid.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		rng := rand.New(rand.NewPCG(seed, 0))
		stockShare := rapid.SampledFrom([]float64{0, 0.1, 0.5, 1}).Draw(t, "stock")
		peers := make([]relay.Peer, rapid.SampledFrom([]int{12, 40, 70}).Draw(t, "links"))
		for id := range peers {
			peers[id] = guardedPeer(relay.PeerID(id), id >= 8 || rng.Float64() >= stockShare)
			peers[id].Key, peers[id].Version = rng.Uint64(), 1+rng.Uint32N(2)
		}
		holder, stranger := newSubject(peers, model), newSubject(peers, model)
		if rapid.Bool().Draw(t, "source") {
			holder.record(0, holder.Submit(0, theTx))
		} else {
			holder.record(0, holder.Receive(0, predecessor, relay.Message{Tx: theTx, Kind: relay.Token, Step: 1, Full: true}))
		}
		next, due := holder.seen[0].Peer, holder.timer
		if last := holder.seen[len(holder.seen)-1]; last.Op != relay.Announce && (last.Kind != relay.Token || last.Step != 1) ||
			next >= firstProber && next < firstProber+probers {
			t.Skip("the stem ended here, or went to a prober")
		}
		holder.seen = nil
		holder.random.Seed(seed, 1)
		stranger.random.Seed(seed, 1)

		var now time.Duration
		for range rapid.IntRange(1, 30).Draw(t, "probes") {
			now += time.Duration(rapid.IntRange(0, 1500).Draw(t, "ms")) * time.Millisecond
			if now >= due {
				break
			}
			from := firstProber + anyNode(t, probers)
			msg := relay.Message{Tx: theTx, Kind: relay.Kind(rapid.IntRange(1, 3).Draw(t, "kind")), Full: rapid.Bool().Draw(t, "full")}
			if msg.Kind != relay.Spread {
				msg.Step = relay.Step(rapid.IntRange(0, 6).Draw(t, "step"))
			}
			leaves := rapid.IntRange(0, 9).Draw(t, "leaves") == 9
			for _, s := range []*subject{holder, stranger} {
				s.runBefore(now)
				if s.done {
					continue
				}
				if leaves {
					s.record(now, s.PeerDown(now, from))
					s.record(now, s.PeerUp(now, peers[from]))
				} else {
					s.record(now, s.Receive(now, from, msg))
				}
			}
		}
		observed := func(s *subject) []relay.Action {
			s.runBefore(due)
			return slices.DeleteFunc(append([]relay.Action{}, s.seen...), func(a relay.Action) bool {
				return a.Op == relay.Send && (a.Peer == next || a.Peer == predecessor)
			})
		}
		require.Equal(t, observed(stranger), observed(holder))

		holder.runBefore(due + 1)
		require.True(t, slices.ContainsFunc(holder.seen, func(a relay.Action) bool {
			return a.At == due || a.Op == relay.Publish || a.Kind == relay.End || a.Step > 1 || a.Kind == relay.Spread && !a.Full
		}), "the probes have kept the holder quiet past its time-out: %+v", holder.seen)
	})
}

func TestDisownedSourceHasANewTimeoutAndSendsNoSecondToken(t *testing.T) {
	peers := make([]relay.Peer, 40)
	for id := range peers {
		peers[id] = guardedPeer(relay.PeerID(id), true)
		peers[id].Key, peers[id].Version = rand.NewPCG(uint64(id), 1).Uint64(), 2
	}
	model, sameHop := must(estimator.New(1000, 8)), 0
	for prober := relay.PeerID(8); prober < 40; prober++ {
		source, stranger := newSubject(peers, model), newSubject(peers, model)
		source.record(0, source.Submit(0, theTx))
		guard := source.seen[0].Peer
		source.seen = nil
		relay.Disown(source.Engine, theTx)
		for _, s := range []*subject{source, stranger} {
			s.random.Seed(1, 1)
			s.record(time.Second, s.Receive(time.Second, prober, relay.Message{Tx: theTx, Kind: relay.Token, Step: 1, Full: true}))
		}
		require.Equal(t, stranger.timer, source.timer)
		if first := stranger.seen[0]; first.Peer == guard && first.Kind == relay.Token && first.Step == 1 {
			sameHop++
			require.Empty(t, sends(source.seen))
		}
	}
	require.Greater(t, sameHop, 5)
}
