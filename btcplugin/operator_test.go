package btcplugin

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/relay"
)

func TestOperatorOverrulesEveryPromise(t *testing.T) {
	for name, setUp := range map[string]func(*rig){
		"the default": func(*rig) {},
		"hold":        func(r *rig) { r.flags.Fallback = FallbackHold },
		"a dead Tor": func(r *rig) {
			r.tor = &fakeTor{}
			r.tor.down.Store(true)
		},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, Options{}, func(t *testing.T, r *rig) {
				setUp(r)
				r.restart()
				r.stockPeers(2)
				txs, other := r.chain(3), r.payment()
				r.send(append(txs, other)...)
				result, err := r.Publish(txs[1].TxID())
				require.NoError(t, err)
				require.Equal(t, &etajson.PublishResult{TxID: txs[1].TxID(), Ancestors: []string{txs[0].TxID()}, Peers: 2, InMempool: true}, result)
				require.Equal(t, []int{1, 1, 0, 0}, []int{r.flooded(txs[0]), r.flooded(txs[1]), r.flooded(txs[2]), r.flooded(other)})
				require.Zero(t, r.Info().Counters.Fallbacks)

				r.restart()
				for i, p := range r.Payments(false) {
					require.Equal(t, i < 2, p.Exposed, "payment %d", i)
				}
				_, err = r.Publish(r.payment().TxID())
				require.ErrorContains(t, err, "No own pending transaction")
				_, err = r.Publish("xyz")
				require.ErrorContains(t, err, "64 hexadecimal digits")
			})
		})
	}
}

func TestFirstHopIsHowTheNextPaymentLeaves(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		opts := Options{
			Profile:  rapid.SampledFrom(append([]etajson.Profile{etajson.EtaHidden}, privateProfiles...)).Draw(rt, "profile"),
			Fallback: rapid.SampledFrom([]Fallback{FallbackHandover, FallbackFlood, FallbackHold}).Draw(rt, "fallback"),
		}
		// The first peers are there when the guards are drawn. Kinds 0 and 1 are capable, and even ones outbound.
		waves := rapid.SliceOfN(rapid.SliceOfN(rapid.IntRange(0, 3), 0, 3), 2, 2).Draw(rt, "peers")
		calls := rapid.Bool().Draw(rt, "calls") && (opts.Profile == etajson.Eta || opts.Profile == etajson.EtaHidden)
		newChain := rapid.Bool().Draw(rt, "new chain")
		var said, did etajson.Way
		runRig(t, rapid.Uint64().Draw(rt, "seed"), opts, func(_ *testing.T, r *rig) {
			r.newChain = newChain
			if calls {
				r.named = named
				r.newFarNodes().set(party{Conduct: keeps}, named...)
			}
			r.restart()
			for _, kinds := range waves {
				for _, kind := range kinds {
					if kind < 2 {
						r.modern(kind%2 == 0)
					} else {
						r.dial(kind%2 == 0, 0)
					}
				}
				pass(15 * time.Second)
			}
			said, did = r.Info().FirstHop, etajson.WayNone
			r.send(r.payment())
			pass(relay.StrandedWait + 5*time.Second)
			if told := r.Payments(false)[0].Told; len(told) > 0 {
				did = told[0].How
			}
		})
		require.Equal(rt, did, said)
	})
}

func TestFollowingTheAdviceChangesWhatHappens(t *testing.T) {
	overTor := func(r *rig) {
		r.tor = &fakeTor{}
		r.restart()
	}
	callable := func(r *rig) *farNodes {
		far := r.newFarNodes()
		r.restart()
		r.stockPeers(3)
		return far
	}
	ordinaryGuard := func(r *rig) {
		r.stock()
		r.send(r.payment())
		r.modern(outbound)
	}
	hold := Options{Fallback: FallbackHold}
	for _, c := range []struct {
		code          etajson.AlertCode
		advice        string
		opts          Options
		setUp, follow func(*rig)
		before, after etajson.Way
	}{
		{etajson.AlertNoCapablePeer, "--etator", Options{}, func(r *rig) { r.stock() }, overTor, etajson.WayInv, etajson.WayTor},
		{etajson.AlertNoCapablePeer, "--etaguard", Options{}, func(r *rig) { callable(r) }, func(r *rig) {
			r.named = named
			callable(r).set(party{Conduct: keeps}, named...)
			require.Equal(r.t, named[0], r.Info().Guards[0].Address)
		}, etajson.WayLink, etajson.WayLink},
		{etajson.AlertFewCapablePeers, "--etator", Options{}, ordinaryGuard, overTor, etajson.WayInv, etajson.WayTor},
		{etajson.AlertNoCapablePeer, "--addpeer", hold, func(*rig) {}, func(r *rig) { r.modern(outbound) }, etajson.WayNone, etajson.WayToken},
		{etajson.AlertNoPeer, "Check the network", Options{}, func(*rig) {}, func(r *rig) { r.stock() }, etajson.WayNone, etajson.WayInv},
		{etajson.AlertNoOutboundPeer, "--addpeer", Options{}, func(r *rig) { r.dial(inbound, 0) }, func(r *rig) { r.modern(outbound) }, etajson.WayInv, etajson.WayToken},
		{etajson.AlertFewCapablePeers, "--addpeer", Options{}, func(r *rig) {
			r.modern(outbound)
			r.send(r.payment())
			r.stock()
		}, func(r *rig) {
			for range 6 {
				r.modern(outbound)
			}
		}, etajson.WayToken, etajson.WayToken},
		{etajson.AlertNoInboundPeer, "peers that run etarelay can dial it", Options{}, func(r *rig) {
			r.modern(outbound)
			r.dial(inbound, 0) // a light client gives no cover
		}, func(r *rig) { r.modern(inbound) }, etajson.WayToken, etajson.WayToken},
		{etajson.AlertRelayOff, "--txrelay=eta", Options{Profile: etajson.Flood}, func(r *rig) { r.stock() }, func(r *rig) {
			r.flags.Profile = etajson.Eta
			r.restart()
			r.stock()
		}, etajson.WayFlood, etajson.WayInv},
	} {
		t.Run(string(c.code)+" "+c.advice, func(t *testing.T) {
			withRig(t, c.opts, func(t *testing.T, r *rig) {
				c.setUp(r)
				pass(time.Minute)
				require.Contains(t, r.alertText(c.code), c.advice)
				require.Equal(t, c.before, r.Info().FirstHop)
				c.follow(r)
				pass(time.Minute)
				require.Empty(t, r.alertText(c.code))
				require.Equal(t, c.after, r.Info().FirstHop)
			})
		})
	}
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		ordinaryGuard(r)
		for range 20 {
			r.modern(outbound)
		}
		require.NotContains(t, r.alertText(etajson.AlertFewCapablePeers), "--addpeer")
		require.Contains(t, r.alertText(etajson.AlertFewCapablePeers), "go to one guard", "no number of capable peers changes that")
	})
}

func (r *rig) alertText(code etajson.AlertCode) string {
	for _, alert := range r.Info().Alerts {
		if alert.Code == code {
			return alert.Text
		}
	}
	return ""
}

func TestReturnTimes(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		r.modern(outbound)
		quick, slow := r.payment(), r.payment()
		r.send(quick, slow, r.payment())
		pass(1500 * time.Millisecond)
		r.arrive(quick)
		require.EqualValues(t, 1, r.Info().ReturnTimes.Count)
		pass(6 * time.Second)
		r.arrive(slow)
		h := r.Info().ReturnTimes
		require.Equal(t, []etajson.Bucket{{UpToS: 1}, {UpToS: 2, Count: 1}, {UpToS: 5, Count: 1}, {UpToS: 10, Count: 2}}, h.Buckets[1:5])
		require.InDelta(t, 9, h.SumS, 0.001)
	})
}
