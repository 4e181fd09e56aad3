package btcplugin

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
	"github.com/etarelay/etarelay/internal/node/own"
	"github.com/etarelay/etarelay/relay"
)

// fetchLikeCore lets time pass in which each peer fetches what it is told of, and says nothing.
func fetchLikeCore(d time.Duration, tx *wire.MsgTx, peers ...*remote) (told int) {
	for end := time.Now().Add(d); time.Now().Before(end); pass(2 * time.Second) {
		told = 0
		for _, peer := range peers {
			if peer.copies(tx) > 0 {
				peer.Serve(tx.TxHash())
				told++
			}
		}
	}
	return told
}

func (r *rig) stockPeers(n int) (peers []*remote) {
	for range n {
		peers = append(peers, r.stock())
	}
	return peers
}

func TestFetchesShowNothingKeptAndOnlyBlocksLeadPastThreePeers(t *testing.T) {
	for peers, told := range map[int]int{1: 1, 8: 3} {
		eachProfile(t, FallbackHandover, func(t *testing.T, r *rig) {
			cores, stranger, tx := r.stockPeers(peers), r.dial(inbound, 0), r.payment()
			r.send(tx)
			require.Equal(t, told, fetchLikeCore(bound-trickle*3, tx, cores...))
			row := r.requireState(tx, etajson.Private, "")
			require.Len(t, row.Told, told)
			require.Equal(t, etajson.Telling{Address: r.Info().Guards[0].Address, Time: row.Told[0].Time, How: etajson.WayInv}, row.Told[0])
			require.Equal(t, told, fetchLikeCore(time.Hour, tx, cores...))
			r.requireState(tx, etajson.Private, own.Unseen)

			// Peers that fetch and drop cannot keep it from the others for good.
			for range own.FloodAfter {
				require.Zero(t, r.flooded(tx)+stranger.copies(tx))
				require.False(t, r.Payments(false)[0].Exposed)
				r.mine()
				require.Equal(t, peers, fetchLikeCore(2*bound, tx, cores...))
			}
			require.Equal(t, 1, r.flooded(tx))
		})
	}
}

func TestPeersThatHaveItAndSayNothingAreNotAskedAndCauseNoFlood(t *testing.T) {
	for kind, connect := range map[string]func(*rig) *remote{"stock": kinds["stock"], "capable": kinds["capable"]} {
		t.Run(kind, func(t *testing.T) {
			eachProfile(t, FallbackHandover, func(t *testing.T, r *rig) {
				peer, stranger, tx := connect(r), r.dial(inbound, 0), r.payment()
				r.send(tx)
				pass(time.Hour)
				require.Zero(t, r.flooded(tx)+stranger.copies(tx)+peer.asked())
				require.False(t, r.requireState(tx, etajson.Private, own.Silence).Exposed)
			})
		})
	}
}

func TestStrangerIsNoWitness(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		deaf, tx, began := deafen(r.stockPeers(8)...), r.payment(), time.Now()
		for r.send(tx); r.flooded(tx) == 0; pass(time.Second) {
			stranger := r.dial(inbound, 0)
			stranger.Inv(inv(tx.TxHash()))
			require.Nil(t, stranger.Serve(tx.TxHash()))
			stranger.leave()
			require.Less(t, time.Since(began), bound-trickle)
		}
		for _, peer := range deaf {
			require.Equal(t, 1, peer.copies(tx), "all outbound peers come first, and each once")
		}
		row := r.requireState(tx, etajson.Public, "")
		require.Equal(t, "*", row.Told[len(deaf)].Address)
		require.Contains(t, r.alerts(), etajson.AlertPaymentExposed)

		r.restart()
		require.True(t, r.Payments(false)[0].Exposed)
		require.Equal(t, row.Told, r.Payments(false)[0].Told)
	})
}

func TestPeersThatKeepReconnectingTakeNoOtherPeersPing(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		steady, tx := r.stock(), r.payment()
		pass(time.Minute)
		r.send(tx)
		for began := time.Now(); time.Since(began) < 2*bound; {
			flighty := r.stock()
			flighty.feeFilter.Store(own.Never)
			pass(3 * time.Second)
			flighty.leave()
		}
		require.Positive(t, steady.copies(tx))
		require.Zero(t, r.flooded(tx))
	})
}

func TestPaymentIsSentAgainIfItsOnlyTakerLeaves(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		first, tx := r.stock(), r.payment()
		r.send(tx)
		fetchLikeCore(bound, tx, first)
		first.leave()
		next := r.stock()
		pass(3 * time.Second)
		require.Equal(t, 1, next.copies(tx))
	})
}

func TestCheapParentWaitsForItsChildThoughAStrangerWouldTakeIt(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		core, stranger, parent := r.stock(), r.dial(inbound, 0), r.payment()
		core.feeFilter.Store(50_000)
		r.send(parent)
		pass(20 * time.Second)
		rich := r.spend(wallet.Change(parent), wallet.Payment{Fee: 50_000})
		r.send(rich)
		require.NotNil(t, core.Serve(rich.TxHash()))
		require.NotNil(t, core.Serve(parent.TxHash()))
		pass(time.Hour)
		require.Zero(t, r.flooded(parent)+r.flooded(rich)+stranger.copies(parent))
	})
}

func TestBacklogIsNotOnTheClock(t *testing.T) {
	runRig(t, 0, Options{}, func(t *testing.T, r *rig) {
		guard := r.modern(outbound)
		var txs []*wire.MsgTx
		for range 40 {
			txs = append(txs, r.spend(r.coin(), wallet.Payment{To: make([]byte, 390_000), Fee: 400_000}))
		}
		r.send(txs...)
		began := time.Now()
		for _, tx := range txs {
			pass(4 * time.Second)
			require.Positive(t, guard.copies(tx))
			r.arrive(tx)
			require.Zero(t, r.flooded(tx))
		}
		require.Greater(t, time.Since(began), bound)
	})
}

func TestPausedNodeDoesNotFlood(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		r.stockPeers(3)
		tx := r.payment()
		r.send(tx)
		r.Stop()
		pass(time.Hour)
		r.boot()
		r.stockPeers(3)
		pass(time.Hour)
		require.Zero(t, r.flooded(tx))
	})
}

func TestNothingThatAPeerSendsChangesTheRoundsOverTor(t *testing.T) {
	for name, meddle := range map[string]func(r *rig, tx, conflict *wire.MsgTx){
		"nothing":     func(*rig, *wire.MsgTx, *wire.MsgTx) {},
		"the payment": func(r *rig, tx, _ *wire.MsgTx) { r.arrive(tx) },
		"a rival":     func(r *rig, _, conflict *wire.MsgTx) { r.arrive(conflict) },
		"an inv":      func(r *rig, tx, _ *wire.MsgTx) { r.stock().Inv(inv(tx.TxHash())) },
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, Options{}, func(t *testing.T, r *rig) {
				r.tor = &fakeTor{}
				r.restart()
				coin := r.coin()
				tx := r.spend(coin, replaceable)
				r.send(tx)
				meddle(r, tx, r.spend(coin, bumped))
				pass(blockTime)
				require.Equal(t, own.Rounds, r.tor.count(tx))
				require.Equal(t, etajson.WayTor, r.Payments(true)[0].Told[0].How)
			})
		})
	}
}

func TestPaymentSettledWhileTheNodeWasAwayEndsQuietly(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		coin, spent := r.coin(), r.payment()
		beaten := r.spend(coin, wallet.Payment{})
		r.send(spent, beaten)
		dir := filepath.Join(r.dir, journalDir)
		copied := t.TempDir()
		r.Stop()
		require.NoError(t, os.CopyFS(copied, os.DirFS(dir)))
		r.boot()
		r.mine(spent, r.spend(coin, bumped))
		r.mine(r.merge(wallet.Payment{}, wallet.Output(spent, 0), wallet.Change(spent)))
		r.Stop()
		require.NoError(t, os.RemoveAll(dir))
		require.NoError(t, os.CopyFS(dir, os.DirFS(copied)))

		r.boot()
		r.requireState(spent, etajson.Confirmed, "")
		r.requireState(beaten, etajson.Invalid, "a block has the conflicting")
		require.Empty(t, r.records())
	})
}

func TestBlocksThatAPaymentCouldNotHaveReachedSayNothing(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		cores, tx := r.stockPeers(8), r.payment()
		r.send(tx)
		began := time.Now()
		fetchLikeCore(2*time.Minute, tx, cores...)
		for range 2 * own.FloodAfter {
			r.mineAt(began.Add(-time.Hour))
			r.mineAt(began.Add(trickle))
		}
		require.Equal(t, 3, fetchLikeCore(10*time.Minute, tx, cores...))
		require.Zero(t, r.flooded(tx))
	})
}

func TestSilentUplinkTellsNobodyMore(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		cores, stranger, tx := r.stockPeers(8), r.dial(inbound, 0), r.payment()
		deafen(append(cores, stranger)...)
		pass(time.Minute)
		r.send(tx)
		pass(time.Hour)
		require.False(t, r.requireState(tx, etajson.Private, "").Exposed)

		for _, far := range append(cores, stranger) {
			far.deaf.Store(false)
		}
		require.Equal(t, 1, fetchLikeCore(2*trickle, tx, cores...))
		require.Zero(t, r.flooded(tx)+stranger.copies(tx))
	})
}

func TestPeersThatKnowAreRemindedWhateverTheBlocks(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		cores, tx := r.stockPeers(8), r.payment()
		r.send(tx)
		fetchLikeCore(3*time.Hour, tx, cores...)
		counts := func() (copies []int) {
			for _, far := range cores {
				copies = append(copies, far.copies(tx))
			}
			return copies
		}
		before := counts()
		r.mine(filler(150))
		pass(31 * time.Minute)
		for i, after := range counts() {
			require.Equal(t, before[i] > 0, after > before[i])
		}
	})
}

// A btcd that holds a bump and its original as orphans ignores the inv that comes with their
// parent's, and may then keep the original.
func TestPassedOverChildIsOfferedOnceMoreAfterItsParent(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peers, stranger := r.stockPeers(4), r.dial(inbound, 0)
		parent, single := r.published(), r.payment()
		child := r.childOf(parent)
		r.send(child, single)
		fetchLikeCore(time.Minute, child, peers...)
		r.mine()
		pass(5 * time.Second)
		ofChild, ofSingle := copiesAt(peers, child), copiesAt(peers, single)
		pass(40 * time.Second)
		require.Equal(t, ofChild+len(peers), copiesAt(peers, child))
		require.Equal(t, ofSingle, copiesAt(peers, single), "it can be no orphan")
		require.Zero(t, stranger.copies(child))
	})
}

func TestWiderStepTellsNoInboundPeerWhenTheOutboundOnesHaveLeft(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		cores, stranger, tx := r.stockPeers(8), r.modern(inbound), r.payment()
		r.send(tx)
		fetchLikeCore(2*time.Minute, tx, cores...)

		// They leave while the step waits for the journal.
		release := r.stallDisk()
		r.mine()
		pass(2 * time.Second)
		for _, far := range cores {
			far.leave()
		}
		release()
		pass(time.Hour)
		require.Zero(t, stranger.copies(tx)+r.flooded(tx))
	})
}

func TestGuardCannotMakeAHeldPaymentFlood(t *testing.T) {
	withRig(t, Options{Fallback: FallbackHold}, func(t *testing.T, r *rig) {
		guard, stranger, tx := r.modern(outbound), r.dial(inbound, 0), r.payment()
		r.send(tx)
		guard.say(brief(relay.End, tx))
		guard.say(spread(tx), brief(relay.End, tx))
		pass(time.Hour)
		require.Zero(t, r.flooded(tx)+stranger.copies(tx)+r.mempool.Count())
		require.False(t, r.requireState(tx, etajson.Private, "").Exposed)
	})
}
