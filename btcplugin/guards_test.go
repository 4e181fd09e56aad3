package btcplugin

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/guards"
	"github.com/etarelay/etarelay/internal/node/own"
)

// neighbours connects the same eight stock nodes.
func (r *rig) neighbours() map[string]*remote {
	peers := map[string]*remote{}
	for i := range 8 {
		address := fmt.Sprintf("127.0.0.1:%d", 100+i)
		peers[address] = r.dialAt(address, outbound, 0)
	}
	return peers
}

// firstRelay pays, and returns the address of the peer that was told.
func (r *rig) firstRelay(peers map[string]*remote) (address string) {
	tx := r.payment()
	r.send(tx)
	for each, peer := range peers {
		if peer.copies(tx) > 0 {
			require.Empty(r.t, address)
			address = each
		}
	}
	r.mine(tx)
	return address
}

func TestGuardOutlastsEpochsRestartsAndSilence(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peers := r.neighbours()
		first := r.firstRelay(peers)
		require.Equal(t, etajson.Guard{Address: first, Connected: true}, r.Info().Guards[0])
		for range 5 {
			r.send(r.payment())
			pass(time.Hour)
			r.restart()
			peers = r.neighbours()
			require.Equal(t, first, r.firstRelay(peers))
		}
	})
}

func TestNodeDialsItsGuardAndReturnsToIt(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peers := r.neighbours()
		first := r.firstRelay(peers)
		pass(time.Minute)
		peers[first].leave()
		require.Equal(t, r.Info().Guards[1].Address, r.firstRelay(peers))
		pass(time.Hour)
		require.Equal(t, first, <-r.dialled)
		require.InDelta(t, time.Hour/guards.LastDialGap, len(r.dialled), 7)

		r.Removed(first)
		dials := len(r.dialled)
		pass(time.Hour)
		require.Len(t, r.dialled, dials)

		peers[first] = r.dialAt(first, outbound, 0)
		require.Equal(t, first, r.firstRelay(peers))
	})
}

func TestPaymentWaitsForTheGuardAfterAStart(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		first := r.firstRelay(r.neighbours())
		r.restart()
		other, tx := r.stock(), r.payment()
		r.send(tx)
		r.requireState(tx, etajson.Waiting, own.Starting)
		guard := r.dialAt(first, outbound, 0)
		pass(time.Second)
		require.Equal(t, []int{1, 0}, []int{guard.copies(tx), other.copies(tx)})
	})
}

func TestDamagedGuardFileIsReportedAndReplaced(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		r.Stop()
		require.NoError(t, os.WriteFile(filepath.Join(r.dir, journalDir, "guards"), []byte("rubbish"), 0o600))
		r.boot()
		require.Contains(t, r.warned(), "guards")
		first := r.firstRelay(r.neighbours())
		r.restart()
		require.NotContains(t, r.warned(), "guards")
		require.Equal(t, first, r.Info().Guards[0].Address)
	})
}

func TestEarlyPeerGainsNothingEvenByAPayment(t *testing.T) {
	const starts, early = 40, "127.0.0.1:99"
	wins := 0
	for seed := range uint64(starts) {
		runRig(t, seed, Options{}, func(_ *testing.T, r *rig) {
			r.addresses.Store(1000)
			peer := r.dialAt(early, outbound, 0)
			pass(time.Minute)
			r.firstRelay(map[string]*remote{early: peer})
			r.neighbours()
			pass(time.Minute)
			if r.Info().Guards[0].Address == early {
				wins++
			}
		})
	}
	require.Less(t, wins, starts/3, "one in nine is fair")
}

func TestPeerThatIsNamedLaterDisplacesNoGuard(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		r.neighbours()
		pass(2 * guards.Settle)
		before := r.Info().Guards
		for range 30 {
			r.stock()
		}
		pass(time.Minute)
		require.Equal(t, before, r.Info().Guards)
	})
}

func TestLostGuardIsAWarning(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peers := r.neighbours()
		first := r.firstRelay(peers)
		pass(time.Minute)
		require.NotContains(t, r.warned(), "lost")
		peers[first].leave()
		pass(time.Minute)
		require.Contains(t, r.warned(), first+" is lost")
		back := r.dialAt(first, outbound, 0)
		require.NotContains(t, r.warned(), "lost")

		back.leave()
		r.Removed(first)
		require.NotContains(t, r.warned(), "lost")

		r.restart()
		require.NotContains(t, r.warned(), "lost")
		pass(guards.Grace)
		require.Contains(t, r.warned(), first+" is lost")
	})
}
