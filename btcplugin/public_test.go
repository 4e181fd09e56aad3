package btcplugin

import (
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/own"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
)

const blockTime = 10 * time.Minute

// published returns an own payment of about 70 sat/vB that the flood has brought.
func (r *rig) published() *wire.MsgTx {
	tx := r.spend(r.coin(), wallet.Payment{Fee: 10_000})
	r.send(tx)
	r.arrive(tx)
	pass(time.Minute)
	return tx
}

func TestRoomyBlocksBringAnotherAttempt(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		r.capable(outbound)
		tx := r.published()
		for repeats, blocks := range []int{3, 6, 12} {
			for range blocks {
				require.Equal(t, repeats, r.flooded(tx))
				r.mine()
				pass(blockTime)
			}
			require.Equal(t, repeats+1, r.flooded(tx), "the relay has it, but a miner may not")
		}
	})
}

func TestRepeatIsPassedOnWithItsFlood(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peer := r.capable(outbound)
		tx := r.published()
		for range own.LostAfter {
			r.mine()
		}
		r.Heard(inv(tx.TxHash()))
		for peer.copies(tx) == 1 {
			require.Zero(t, r.flooded(tx))
			pass(time.Second)
		}
		r.Heard(inv(tx.TxHash()))
		require.Equal(t, 1, r.flooded(tx))
		pass(time.Hour)
		require.Equal(t, 1, r.flooded(tx))
		require.Zero(t, r.Info().Counters.Fallbacks)
	})
}

func TestFullBlocksCountOnlyIfTheyPaidLess(t *testing.T) {
	for name, c := range map[string]struct {
		satPerByte int64
		known      bool
		repeats    int
	}{
		"higher fees":  {100, true, 0},
		"unknown fees": {2, false, 0},
		"lower fees":   {2, true, 1},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, Options{}, func(t *testing.T, r *rig) {
				const size = 300_000
				r.capable(outbound)
				tx := r.published()
				for range own.LostAfter {
					var full []*wire.MsgTx
					for i := range 3 {
						full = append(full, r.spend(r.coin(), wallet.Payment{To: make([]byte, size), Fee: size * c.satPerByte}))
						if c.known {
							r.arrive(full[i])
						}
					}
					r.mine(full...)
					pass(blockTime)
				}
				require.Equal(t, c.repeats, r.flooded(tx))
			})
		})
	}
}

func TestFloodThatNobodyHeardIsRepeated(t *testing.T) {
	floodAlone := func(r *rig) (*wire.MsgTx, *remote) {
		silent, tx := r.capable(outbound), r.payment()
		r.send(tx)
		for r.flooded(tx) == 0 {
			pass(time.Second)
		}
		return tx, silent
	}
	for name, c := range map[string]struct {
		stay    time.Duration
		restart bool
		copies  int
	}{
		"the peer leaves soon":    {5 * time.Minute, false, 1},
		"the peer stays":          {own.AudienceTime + time.Minute, false, 0},
		"the node restarts soon":  {time.Second, true, 1},
		"the node restarts later": {own.AudienceTime + time.Minute, true, 0},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, Options{}, func(t *testing.T, r *rig) {
				tx, silent := floodAlone(r)
				pass(c.stay)
				silent.leave()
				if c.restart {
					r.restart()
				}
				next := r.capable(outbound)
				pass(startGrace + time.Second)
				require.Equal(t, c.copies, next.copies(tx))
			})
		})
	}
}

func TestReorganisationMakesAPaymentPendingInSilence(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peer := r.capable(outbound)
		tx := r.published()
		block := r.mine(tx)
		r.unmine(block)
		pass(time.Hour)
		r.requireState(tx, etajson.Public, "")
		require.Len(t, r.records(), 1)
		require.Equal(t, 1, peer.copies(tx))
		require.Zero(t, r.flooded(tx))
	})
}
