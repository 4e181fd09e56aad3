package dandelion

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/etarelay/etarelay/internal/node/wave"
	"github.com/etarelay/etarelay/relay"
)

// node returns an engine with outbound peers 0 to 7 and inbound peers 8 to 15.
func node(opts Options, seed uint64) *Engine {
	e := New(opts, relay.Env{Rand: rand.New(rand.NewPCG(seed, 1))})
	for id := range relay.PeerID(16) {
		e.PeerUp(0, relay.Peer{ID: id, Outbound: id < 8, Capable: true})
	}
	return e
}

func stemMessage(id byte) relay.Message {
	return relay.Message{Tx: relay.TxID{id}, Kind: relay.Spread, Full: true}
}

func TestPlusPlusFixesRoutesAndCoinForAnEpoch(t *testing.T) {
	const nodes = 3000
	fluffers := 0
	for seed := range uint64(nodes) {
		e := node(PlusPlus(), seed)
		own := e.Submit(0, relay.TxID{200})[0]
		if own.Op != relay.Send || own.Peer >= 8 {
			t.Fatalf("an own transaction gave %+v", own)
		}
		load, fluffed := map[relay.PeerID]int{}, 0
		for from := range relay.PeerID(8) {
			a := e.Receive(0, from+8, stemMessage(byte(from)))[0]
			b := e.Receive(time.Minute, from+8, stemMessage(byte(from+8)))[0]
			if a.Op != b.Op || a.Peer != b.Peer {
				t.Fatalf("one predecessor's transactions gave %+v and %+v", a, b)
			}
			if a.Op == relay.Publish {
				fluffed++
			} else {
				load[a.Peer]++
			}
		}
		if fluffed == 8 {
			fluffers++
		} else if len(load) != 2 || load[own.Peer] != 4 {
			t.Fatalf("routes %v, own relay %d, %d fluffed", load, own.Peer, fluffed)
		}
	}
	if share := float64(fluffers) / nodes; math.Abs(share-0.1) > 0.02 {
		t.Errorf("%v of nodes fluff", share)
	}
}

func TestOriginalHasOneSuccessorAndNoEmbargo(t *testing.T) {
	e, successors, fluffed := node(Original(), 1), map[relay.PeerID]bool{}, 0
	for i := range 250 {
		actions := e.Receive(0, relay.PeerID(8+i%8), stemMessage(byte(i)))
		switch {
		case len(actions) != 1:
			t.Fatalf("actions %+v", actions)
		case actions[0].Op == relay.Publish:
			fluffed++
		default:
			successors[actions[0].Peer] = true
		}
	}
	if len(successors) != 1 || fluffed < 10 || fluffed > 45 {
		t.Errorf("successors %v, and %d of 250 fluffed", successors, fluffed)
	}
}

func TestEmbargoAndLoopEndInFluff(t *testing.T) {
	e := node(PlusPlus(), 1)
	var sum time.Duration
	for i := range 250 {
		tx := relay.TxID{byte(i)}
		at := e.Submit(0, tx)[1].At
		sum += at
		if at < 10*time.Second || len(e.Wake(at-1, tx)) > 0 {
			t.Fatalf("the embargo of %v is too short or fires early", at)
		}
		ending := e.Wake(at, tx)
		if i%2 == 0 {
			e.Submit(0, tx)
			ending = e.Receive(0, 9, stemMessage(byte(i)))
		}
		if ending[len(ending)-1].Op != relay.Publish || e.Pending() != 0 {
			t.Fatalf("it ends in %+v with %d pending", ending, e.Pending())
		}
	}
	if mean := sum / 250; mean < 26*time.Second || mean > 34*time.Second {
		t.Errorf("the mean embargo is %v, not 30 s", mean)
	}
}

func TestOwnTransactionWaitsForACapablePeer(t *testing.T) {
	e := New(PlusPlus(), relay.Env{Rand: rand.New(rand.NewPCG(1, 1))})
	if actions := e.Submit(0, relay.TxID{}); actions[0].Op != relay.Stranded || actions[1].At != relay.StrandedWait {
		t.Fatalf("with no peer: %+v", actions)
	}
	if actions := e.PeerUp(time.Second, relay.Peer{ID: 3, Outbound: true, Capable: true}); actions[0].Op != relay.Send {
		t.Errorf("when a peer comes: %+v", actions)
	}
}

func TestPushEndsTheStemInATreeWhoseRimFloods(t *testing.T) {
	opts := PlusPlus()
	opts.Fluff, opts.Push = 1, &Push{Tree: func() wave.Tree { return wave.Tree{Eta: 3, Width: 2, Size: 28, Nodes: 28} }}
	msg := stemMessage(1)
	for _, branches := range []int{4, 6, 0} {
		actions := node(opts, 1).Receive(0, 9, msg)
		if len(actions) != branches+1 || actions[branches].Prompt != (branches != 4) {
			t.Fatalf("%+v gave %+v", msg, actions)
		}
		msg = actions[0].Message
	}
}
