package btcplugin

import (
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
	"github.com/etarelay/etarelay/internal/node/own"
	"github.com/etarelay/etarelay/relay"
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

// passOver mines empty blocks, each after the usual time, and lets the node act on the last.
func (r *rig) passOver(blocks int) {
	for range blocks {
		pass(blockTime)
		r.mine()
	}
	pass(time.Minute)
}

func TestRoomyBlocksLeadToOutboundPeersAndThenToAll(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peers := r.neighbours()
		told := func(tx *wire.MsgTx) (n int) {
			for _, peer := range peers {
				n += min(peer.copies(tx), 1)
			}
			return n
		}
		tx := r.published()
		for _, step := range []struct{ blocks, told, floods int }{{1, 1, 0}, {1, len(peers), 0}, {own.FloodAfter - 2, len(peers), 0}, {1, len(peers), 1}} {
			r.passOver(step.blocks)
			require.Equal(t, []int{step.told, step.floods}, []int{told(tx), r.flooded(tx)})
		}
	})
}

// Stock btcd would hold each of these payments, and rebroadcast it to a network that
// has lost the other spend.
func TestRoomyBlocksBringBackAPaymentThatLostARace(t *testing.T) {
	for name, race := range map[string]func(*rig) *wire.MsgTx{
		"someone else's spend came first": func(r *rig) *wire.MsgTx {
			coin := r.coin()
			tx := r.spend(coin, wallet.Payment{})
			r.send(tx)
			r.arrive(r.spend(coin, bumped))
			return tx
		},
		"a block took the signal from what it replaces": func(r *rig) *wire.MsgTx {
			parent := r.spend(r.coin(), replaceable)
			r.arrive(parent)
			first, bump := r.childOf(parent), r.spend(wallet.Change(parent), bumped)
			r.send(first)
			r.arrive(first)
			r.send(bump)
			r.mine(parent)
			return bump
		},
		"a coin that it adds is unconfirmed again": func(r *rig) *wire.MsgTx {
			coin, income := r.coin(), r.payment()
			block, bump := r.mine(income), r.merge(bumped, coin, wallet.Change(income))
			r.arrive(r.spend(coin, replaceable))
			r.send(bump)
			r.unmine(block)
			return bump
		},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, Options{}, func(t *testing.T, r *rig) {
				other, tx := r.stock(), race(r)
				pass(blockTime)
				for range 3 {
					r.requireState(tx, etajson.Waiting, own.Refusal)
					offers := other.copies(tx)
					r.mine()
					pass(2 * time.Second)
					require.Equal(t, offers+1, other.copies(tx))
					pass(blockTime)
				}
			})
		})
	}
}

func TestChildOfAStuckParentIsNotRepeated(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		peer, parent := r.modern(outbound), r.spend(r.coin(), wallet.Payment{To: make([]byte, 2000), Fee: 2500})
		next := r.spend(wallet.Change(parent), wallet.Payment{Fee: 2000})
		r.arrive(parent)
		r.send(next)
		r.arrive(next)
		sent := peer.copies(next)
		for range 2 {
			pass(time.Minute)
			full := r.spend(r.coin(), wallet.Payment{To: make([]byte, 510_000), Fee: 2_500_000})
			r.arrive(full)
			r.mine(full)
		}
		pass(bound)
		require.Equal(t, sent, peer.copies(next), "it pays more than those blocks, but not with its parent")
	})
}

func TestFloodOfAChildWhoseParentIsForgottenIsHeard(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		parent := r.published()
		r.restart()
		guard, next := r.modern(outbound), r.childOf(parent)
		r.send(next)
		other := r.stock()
		r.dial(inbound, 0).Heard(inv(next.TxHash()))
		guard.Heard(inv(next.TxHash()))
		r.requireState(next, etajson.Private, "")
		pass(time.Second)
		other.Heard(inv(next.TxHash()))
		pass(time.Hour)
		r.requireState(next, etajson.Public, "")
		require.Zero(t, r.flooded(parent)+int(r.Info().Counters.OwnTimeouts))
	})
}

func TestNoFloodCountsThatWentToNobody(t *testing.T) {
	outages := map[string]func(*rig, *wire.MsgTx){
		"after an echo": func(r *rig, tx *wire.MsgTx) {
			peer := r.modern(outbound)
			r.send(tx)
			peer.say(brief(relay.Spread, tx))
			peer.leave()
		},
		"with only an unwilling peer left": func(r *rig, tx *wire.MsgTx) {
			r.dial(inbound, 0).feeFilter.Store(1 << 40)
			peer := deafen(r.stock())[0]
			r.send(tx)
			pass(bound)
			require.Equal(r.t, 1, r.flooded(tx))
			peer.leave()
		},
	}
	for name, outage := range outages {
		t.Run(name, func(t *testing.T) {
			withRig(t, Options{}, func(t *testing.T, r *rig) {
				tx := r.payment()
				outage(r, tx)
				pass(2 * time.Minute)
				floods, peer := r.flooded(tx), r.stock()
				pass(2 * time.Second)
				require.Equal(t, 1, peer.copies(tx))
				require.Equal(t, floods, r.flooded(tx), "after so long it starts in private again")
			})
		})
	}
}

func TestPeersThatAnnounceItAreBelievedForOneBlock(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		r.backlog.Store(100) // so the node fetches nothing
		guard, tx := r.stock(), r.payment()
		r.send(tx)
		witness, mute := r.stock(), r.stock()
		pass(time.Second)
		witness.Inv(inv(tx.TxHash()))
		r.requireState(tx, etajson.Public, "")
		r.passOver(1)
		require.Equal(t, []int{2, 0, 1}, []int{guard.copies(tx), witness.copies(tx), mute.copies(tx)})
		r.passOver(1)
		require.Equal(t, 1, witness.copies(tx))
	})
}

func TestFullBlocksCountOnlyIfTheyPaidLess(t *testing.T) {
	const size, dear, cheap = 100_000, 100, 2
	filler := func(r *rig, coin wallet.Coin, satPerByte int64) *wire.MsgTx {
		return r.spend(coin, wallet.Payment{To: make([]byte, size), Fee: size * satPerByte})
	}
	for name, c := range map[string]struct {
		rates   []int64
		chained bool
		repeats int
	}{
		"higher fees":                     {[]int64{dear, dear, dear, dear, dear, dear}, false, 0},
		"lower fees":                      {[]int64{cheap, cheap, cheap, cheap, cheap, cheap}, false, 1},
		"some lower fees":                 {[]int64{cheap, dear, dear, dear, dear, dear}, false, 1},
		"a cheap parent of a dear child":  {[]int64{cheap, dear, dear, dear, dear, dear}, true, 0},
		"higher fees in under half of it": {[]int64{dear, dear, dear, dear}, false, 1},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, Options{}, func(t *testing.T, r *rig) {
				r.capable(outbound)
				tx := r.published()
				for range 2 {
					// The mempool has seen none of these.
					var full []*wire.MsgTx
					for i, rate := range c.rates {
						coin := r.coin()
						if c.chained && i == 1 {
							coin = wallet.Change(full[0])
						}
						full = append(full, filler(r, coin, rate))
					}
					r.mine(full...)
					pass(blockTime)
				}
				require.EqualValues(t, 1+c.repeats, r.requireState(tx, etajson.Public, "").Attempts)
			})
		})
	}
}

func TestFloodThatNeverCameBackIsRepeatedInPrivateOnceItsHearersHaveLeft(t *testing.T) {
	for name, restart := range map[string]bool{"the peers leave": false, "the node restarts": true} {
		t.Run(name, func(t *testing.T) {
			withRig(t, Options{}, func(t *testing.T, r *rig) {
				silent, caller, tx := deafen(r.capable(outbound))[0], r.dial(inbound, 0), r.payment()
				r.send(tx)
				pass(bound)
				require.Equal(t, 1, r.flooded(tx))
				silent.leave()
				caller.leave()
				if restart {
					r.restart()
				}
				next := r.capable(outbound)
				pass(own.StartGrace + time.Second)
				require.Equal(t, []int{1, 1}, []int{next.copies(tx), r.flooded(tx)})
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
