package btcplugin

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/own"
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
		require.InDelta(t, time.Hour/lastDialGap, len(r.dialled), 7)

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
		require.NoError(t, os.WriteFile(filepath.Join(r.dir, journalDir, guardFile), []byte("rubbish"), 0o600))
		r.boot()
		require.Contains(t, r.warned(), "guards")
		first := r.firstRelay(r.neighbours())
		r.restart()
		require.NotContains(t, r.warned(), "guards")
		require.Equal(t, first, r.Info().Guards[0].Address)
	})
}
