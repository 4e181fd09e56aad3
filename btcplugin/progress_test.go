package btcplugin

import (
	"crypto/sha256"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
	"github.com/etarelay/etarelay/internal/node/own"
)

// These tests are of what a wallet, a restart or a bad disk may do to a payment's progress.

func TestNothingSetsAPaymentBack(t *testing.T) {
	// Each habit follows every block, and returns the transaction to watch from then on.
	type scene struct {
		*rig
		coin  wallet.Coin
		tx    *wire.MsgTx
		cores []*remote
	}
	for name, habit := range map[string]func(s *scene, block int){
		"a bump": func(s *scene, block int) {
			s.tx = s.spend(s.coin, wallet.Payment{Replaceable: true, Fee: int64(5000 + 1000*block)})
			s.send(s.tx)
		},
		"a resend": func(s *scene, _ int) { _ = s.sendAs(true, s.tx) },
		"a restart": func(s *scene, _ int) {
			s.restart()
			s.lastPeer = 0
			s.cores = s.stockPeers(8)
		},
		"a child": func(s *scene, _ int) {
			s.tx = s.childOf(s.tx)
			s.send(s.tx)
		},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, Options{}, func(t *testing.T, r *rig) {
				s := &scene{rig: r, coin: r.coin(), cores: r.stockPeers(8)}
				s.tx = r.spend(s.coin, replaceable)
				r.send(s.tx)
				require.Equal(t, 3, fetchLikeCore(3*time.Minute, s.tx, s.cores...))
				for block := range own.FloodAfter - 1 {
					r.mine()
					habit(s, block)
					require.Equal(t, 8, fetchLikeCore(3*time.Minute, s.tx, s.cores...), "after block %d", block)
					require.Zero(t, r.mempool.Count())
				}
				r.mine()
				pass(time.Minute)
				require.Equal(t, 1, r.flooded(s.tx))
			})
		})
	}
}

func TestBlocksFoundWhileTheNodeWasOffCount(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		cores, tx := r.stockPeers(8), r.payment()
		r.send(tx)
		fetchLikeCore(time.Minute, tx, cores...)
		r.Stop()
		pass(2 * time.Hour)
		r.boot()
		cores = r.stockPeers(8)
		for block := range own.FloodAfter {
			r.mineAt(time.Now().Add(time.Duration(block-own.FloodAfter) * blockTime))
			pass(2 * time.Second)
			require.Zero(t, r.flooded(tx), "the next block may have it")
		}
		require.Equal(t, 8, fetchLikeCore(2*time.Minute, tx, cores...))
		require.Equal(t, 1, r.flooded(tx))
	})
}

func TestResendWithAnotherWitnessIsTheOneThatLeaves(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		script := []byte{txscript.OP_DROP, txscript.OP_TRUE}
		hash := sha256.Sum256(script)
		funding := r.spend(r.coin(), wallet.Payment{Amount: 100_000, To: append([]byte{txscript.OP_0, txscript.OP_DATA_32}, hash[:]...)})
		r.confirm(funding)
		withPadding := func(size int) *wire.MsgTx {
			in := &wire.TxIn{PreviousOutPoint: wallet.Output(funding, 0).OutPoint, Witness: wire.TxWitness{make([]byte, size), script}}
			return &wire.MsgTx{Version: 2, TxIn: []*wire.TxIn{in}, TxOut: []*wire.TxOut{wire.NewTxOut(90_000, r.script)}}
		}
		r.send(withPadding(80))
		r.restart()
		small := withPadding(2)
		r.send(small)
		r.restart()

		peer := r.stock()
		pass(2 * time.Second)
		require.Equal(t, small.WitnessHash(), *peer.Serve(small.TxHash()).WitnessHash())
		require.Equal(t, small.WitnessHash().String(), r.requireState(small, etajson.Private, "").WTxID)
	})
}

func TestAbortOutlastsAFailedDelete(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		tx := r.payment()
		r.send(tx)
		record := r.records()[0]

		// No user, not even root, can delete a folder that is not empty.
		require.NoError(t, os.Rename(record, record+"-aside"))
		require.NoError(t, os.MkdirAll(record+"/full", 0o700))
		_, err := r.Abort(tx.TxID())
		require.ErrorContains(t, err, "a restart may resume it")
		pass(time.Minute)
		require.Contains(t, r.alerts(), etajson.AlertDiskFailing)

		require.NoError(t, os.RemoveAll(record))
		require.NoError(t, os.Rename(record+"-aside", record))
		pass(time.Minute)
		require.NotContains(t, r.alerts(), etajson.AlertDiskFailing)
		r.restart()
		require.False(t, slices.ContainsFunc(r.Payments(true), func(p etajson.Payment) bool { return p.TxID == tx.TxID() }))
	})
}
