package btcplugin

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/internal/harness/regtest/wallet"
	"github.com/etarelay/etarelay/internal/node/guard"
	"github.com/etarelay/etarelay/internal/node/ladder"
	"github.com/etarelay/etarelay/internal/node/own"
	"github.com/etarelay/etarelay/relay"
)

// These tests are of payments that go to their guards on links of their own.

var (
	mostNamed = []string{"240.0.0.1:8333", "240.0.0.2:8333", "240.0.0.3:8333", "240.0.0.4:8333", "240.0.0.5:8333", "240.0.0.6:8333"}
	named     = mostNamed[:3:3]
)

// withNamed runs a test on a node with three named guards and eight peers of one kind.
func withNamed(t *testing.T, opts Options, connect func(*rig) *remote, test func(*testing.T, *rig, *farNodes, []*remote)) {
	withRig(t, opts, func(t *testing.T, r *rig) {
		far := r.newFarNodes(named...)
		r.named = named
		r.restart()
		var peers []*remote
		for range 8 {
			peers = append(peers, connect(r))
		}
		test(t, r, far, peers)
	})
}

func copiesAt(peers []*remote, tx *wire.MsgTx) (n int) {
	for _, peer := range peers {
		n += peer.copies(tx)
	}
	return n
}

func TestBatchAndChainShareOneLinkAndNoPeerHearsOfThem(t *testing.T) {
	withNamed(t, Options{}, (*rig).stock, func(t *testing.T, r *rig, far *farNodes, peers []*remote) {
		require.Equal(t, etajson.WayLink, r.Info().FirstHop)
		require.Equal(t, etajson.Guard{Address: named[0], Hidden: true}, r.Info().Guards[0])
		require.Zero(t, far.linksTo(named[0]), "it is dialled only to pay")
		txs := []*wire.MsgTx{r.payment(), r.payment()}
		txs = append(txs, r.childOf(txs[1]))
		r.send(txs...)
		require.Equal(t, []string{wire.CmdTx, wire.CmdTx, wire.CmdTx}, far.commands(named[0]))
		require.Equal(t, 1, far.linksTo(named[0]))

		for _, tx := range txs {
			row := r.requireState(tx, etajson.Private, "")
			require.Empty(t, row.Reason)
			require.Equal(t, []etajson.Telling{{Address: named[0], Time: time.Now().Unix(), How: etajson.WayLink}}, row.Told)
			require.True(t, r.bring(peers[0], tx), "it is fetched as any other is")
		}
		pass(time.Hour)
		for _, tx := range txs {
			require.EqualValues(t, 1, r.requireState(tx, etajson.Public, "").Attempts)
			require.Zero(t, copiesAt(peers, tx))
		}
	})
}

func TestGuardThatIsBrieflyAwayIsTriedAgainBeforeTheNext(t *testing.T) {
	for _, c := range []conduct{dead, hangsUp} {
		withNamed(t, Options{}, (*rig).stock, func(t *testing.T, r *rig, far *farNodes, peers []*remote) {
			far.set(party{Conduct: c}, named[0])
			tx := r.payment()
			r.send(tx)
			pass(ladder.Wait(trickle) - 5*time.Second)
			far.set(party{Conduct: keeps}, named[0])
			pass(3 * time.Second)
			require.Equal(t, named[:1], far.given(tx))
			require.Zero(t, copiesAt(peers, tx)+far.linksTo(named[1]))
		})
	}
}

func TestGuardsThatAnswerProbesAndHangUpOnPaymentsArePassedOver(t *testing.T) {
	for keeper := 1; keeper < len(named); keeper++ {
		withNamed(t, Options{}, (*rig).stock, func(t *testing.T, r *rig, far *farNodes, peers []*remote) {
			far.set(party{Conduct: hangsUp}, named[:keeper]...)
			tx := r.payment()
			r.send(tx)
			pass(time.Duration(keeper) * (ladder.Wait(trickle) + 5*time.Second))
			require.Equal(t, named[:keeper+1], far.given(tx))
			pass(time.Hour)
			require.Equal(t, named[:keeper+1], far.given(tx))
			require.Zero(t, copiesAt(peers, tx))
			for _, later := range named[keeper+1:] {
				require.Zero(t, far.linksTo(later))
			}
		})
	}
}

func TestGuardsThatAnswerProbesAndStallOnPaymentsArePassedOver(t *testing.T) {
	withNamed(t, Options{}, (*rig).stock, func(t *testing.T, r *rig, far *farNodes, _ []*remote) {
		far.set(party{Conduct: stalls}, named[:2]...)
		tx, turn := r.payment(), ladder.Wait(trickle)+20*time.Second
		r.send(tx)
		pass(turn)
		require.Equal(t, named[:2], far.given(tx))

		// The outbound peers have their turn before the third guard.
		pass(turn)
		r.passOver(1)
		pass(2 * turn)
		require.Equal(t, named, far.given(tx))
	})
}

func TestLostGuardIsPassedOverUntilItIsBack(t *testing.T) {
	withNamed(t, Options{}, (*rig).stock, func(t *testing.T, r *rig, far *farNodes, _ []*remote) {
		far.set(party{Conduct: dead}, named[0])
		first, second, third := r.payment(), r.payment(), r.payment()
		r.send(first)
		r.requireState(first, etajson.Waiting, "")
		pass(ladder.Wait(trickle) + 5*time.Second)
		r.send(second)
		require.Equal(t, [][]string{named[1:2], named[1:2]}, [][]string{far.given(first), far.given(second)})
		require.Contains(t, r.alerts(), etajson.AlertGuardLost)

		r.mine(first, second)
		far.set(party{Conduct: keeps}, named[0])
		pass(3 * time.Minute)
		r.send(third)
		require.Equal(t, named[:1], far.given(third))
		require.NotContains(t, r.alerts(), etajson.AlertGuardLost)
	})
}

func TestOwnOutageLosesNoGuard(t *testing.T) {
	withNamed(t, Options{}, (*rig).stock, func(t *testing.T, r *rig, far *farNodes, peers []*remote) {
		far.set(party{Conduct: dead}, named...)
		deafen(peers...)
		tx := r.payment()
		r.send(tx)
		pass(time.Hour)
		far.set(party{Conduct: keeps}, named...)
		pass(3 * time.Second)
		require.Equal(t, named[:1], far.given(tx))
		require.Zero(t, copiesAt(peers, tx))
	})
}

func TestTimeWithoutPeersDoesNotCountAgainstTheGuards(t *testing.T) {
	withNamed(t, Options{}, (*rig).stock, func(t *testing.T, r *rig, far *farNodes, peers []*remote) {
		far.set(party{Conduct: dead}, named...)
		for _, peer := range peers {
			peer.leave()
		}
		r.unsynced.Store(true)
		tx := r.payment()
		r.send(tx)
		pass(time.Hour)
		r.unsynced.Store(false)
		far.set(party{Conduct: keeps}, named...)
		peers = append(r.stockPeers(8), r.dial(inbound, 0))
		pass(time.Minute)
		require.Equal(t, named[:1], far.given(tx))
		require.Zero(t, copiesAt(peers, tx))
	})
}

func TestRestartsGiveDeadGuardsNoMoreTime(t *testing.T) {
	withNamed(t, Options{}, (*rig).stock, func(t *testing.T, r *rig, far *farNodes, peers []*remote) {
		far.set(party{Conduct: dead}, named...)
		tx, uptime := r.payment(), relay.Patience(trickle)*2/5
		r.send(tx)
		for range 2 {
			pass(uptime)
			require.Zero(t, copiesAt(peers, tx))
			r.restart()
			peers = r.stockPeers(8)
		}
		pass(uptime)
		require.Equal(t, len(peers), copiesAt(peers, tx))
		require.False(t, r.requireState(tx, etajson.Private, "").Exposed)
	})
}

func TestGuardsThatNeverAnswerHoldAPaymentNoLongerThanTheBoundAllows(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		r.newFarNodes().set(party{Conduct: mute}, mostNamed...)
		r.named = mostNamed
		r.restart()
		peers, stranger, tx := r.stockPeers(8), r.dial(inbound, 0), r.payment()
		r.send(tx)
		pass(relay.Patience(trickle) - 2*time.Second)
		require.Zero(t, copiesAt(peers, tx))
		pass(4 * time.Second)
		require.Equal(t, len(peers), copiesAt(peers, tx))
		pass(time.Hour)
		require.Zero(t, stranger.copies(tx))
	})
}

func TestOnlyAGuardThatHasNotKeptAPaymentLeadsToTheNext(t *testing.T) {
	for keeper := range named {
		withNamed(t, Options{}, (*rig).stock, func(t *testing.T, r *rig, far *farNodes, peers []*remote) {
			far.set(party{Conduct: refuses}, named[:keeper]...)
			tx := r.payment()
			r.send(tx)
			pass(4 * ladder.Wait(trickle))
			require.Equal(t, named[:keeper+1], far.given(tx))
			require.EqualValues(t, keeper, r.Info().Counters.OwnTimeouts)
			pass(time.Hour)
			require.Equal(t, named[:keeper+1], far.given(tx))
			require.Zero(t, copiesAt(peers, tx))

			// Reminders come at random times, and one may be on its way through the guards.
			told := r.requireState(tx, etajson.Private, own.Silence).Told
			pass(time.Until(time.Unix(told[len(told)-1].Time, 0).Add(5 * ladder.Wait(trickle))))
			r.requireState(tx, etajson.Private, own.Unseen)

			r.passOver(1)
			require.Equal(t, named, far.given(tx))
			require.Equal(t, len(peers), copiesAt(peers, tx))
		})
	}
}

func TestCrowdKeepsItsCoverUnlessTheOperatorHides(t *testing.T) {
	capable := func(r *rig) *remote { return r.modern(outbound) }
	withNamed(t, Options{}, capable, func(t *testing.T, r *rig, far *farNodes, peers []*remote) {
		tx := r.payment()
		r.send(tx)
		require.Equal(t, []int{1, 0}, []int{copiesAt(peers, tx), len(far.given(tx))})
		require.Equal(t, etajson.WayToken, r.Info().FirstHop)
	})
	withNamed(t, Options{Profile: etajson.EtaHidden}, capable, func(t *testing.T, r *rig, far *farNodes, peers []*remote) {
		far.set(party{Conduct: keeps, Capable: true}, named...)
		parent := r.payment()
		next := r.childOf(parent)
		r.send(parent, next)
		require.Equal(t, []string{string(etawire.CmdSpread), string(etawire.CmdChild)}, far.commands(named[0]))
		require.Zero(t, copiesAt(peers, parent)+copiesAt(peers, next))

		// On a later link the guard may know nothing of the parents.
		pass(15 * time.Second)
		r.send(r.childOf(next))
		require.Equal(t, []string{wire.CmdTx, wire.CmdTx, wire.CmdTx}, far.commands(named[0])[2:])
	})
}

func TestPeerThatIsAGuardGetsASecondLinkOrElseItsOwn(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		far := r.newFarNodes()
		r.restart()
		peers := r.neighbours()
		tx := r.payment()
		r.send(tx)
		first := r.Info().Guards[0].Address
		require.Equal(t, 1, peers[first].copies(tx), "at once")
		r.mine(tx)

		far.set(party{Conduct: keeps}, first)
		pass(5 * time.Minute)
		tx = r.payment()
		r.send(tx)
		require.Equal(t, []string{first}, far.given(tx))
		require.Zero(t, peers[first].copies(tx))
	})
}

// booked restarts a node with an address book of 100, of which every other is alive and the
// first eight of those are its peers.
func (r *rig) booked() (far *farNodes, connectPeers func(wire.ServiceFlag) []*remote) {
	var alive []string
	for i := range 100 {
		r.book = append(r.book, fmt.Sprintf("240.%d.0.1:8333", i))
		if i%2 == 0 {
			alive = append(alive, r.book[i])
		}
	}
	far = r.newFarNodes(alive...)
	r.addresses.Store(int64(len(r.book)))
	r.restart()
	return far, func(services wire.ServiceFlag) (peers []*remote) {
		for _, address := range alive[:8] {
			peers = append(peers, r.dialAt(address, outbound, services))
			if services != 0 {
				peers[len(peers)-1].say(hello(etawire.Diffusion))
			}
		}
		return peers
	}
}

func (r *rig) guardAddresses() (addresses []string) {
	for _, each := range r.Info().Guards {
		addresses = append(addresses, each.Address)
	}
	return addresses
}

func TestGuardsFromTheBookAreAliveNoPeersAndLast(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		far, connectPeers := r.booked()
		peers, tx := connectPeers(0), r.payment()
		r.send(tx)
		pass(5 * time.Second)
		guards := r.guardAddresses()
		require.Len(t, guards, guard.Wanted)
		require.Equal(t, guards[:1], far.given(tx), "the first payment waits for the search")
		require.Zero(t, copiesAt(peers, tx))
		for _, peer := range peers {
			require.NotContains(t, guards, peer.link.Address)
			require.NotContains(t, r.guards.strangers(), peer.link.Address)
		}
		require.NotContains(t, r.guards.strangers(), guards[0], "nor would Tor call it")
		r.mine(tx)

		r.restart()
		require.True(t, r.Hides(guards[0]))
		connectPeers(0)
		links := far.linksTo(guards[0])
		pass(time.Hour)
		require.Equal(t, guards, r.guardAddresses())
		require.Equal(t, []int{links, 0}, []int{far.linksTo(guards[0]), len(r.dialled)})
	})
}

func TestGuardsBecomePeersOnlyInACrowd(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		far, connectPeers := r.booked()
		crowd := connectPeers(etawire.Service)
		pass(5 * time.Second)
		first := r.guardAddresses()[0]
		require.ElementsMatch(t, r.guardAddresses(), []string{<-r.dialled, <-r.dialled, <-r.dialled})

		early, late := r.payment(), r.payment()
		r.send(early)
		require.Equal(t, []string{first}, far.given(early), "no other peer stands in meanwhile")
		standing := r.dialAt(first, outbound, etawire.Service)
		standing.say(hello(etawire.Diffusion))
		r.send(late)
		require.Equal(t, []int{1, 0}, []int{standing.copies(late), len(far.given(late))})

		for _, peer := range crowd {
			peer.leave()
		}
		connectPeers(0)
		pass(2 * time.Second)
		require.True(t, standing.dropped.Load())
		require.Equal(t, first, r.guardAddresses()[0])
	})
}

func TestStoredGuardsStayGuardsAndAreHidden(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		r.firstRelay(r.neighbours())
		stored := r.guardAddresses()
		far, connectPeers := r.booked()
		far.set(party{Conduct: keeps}, stored...)
		connectPeers(0)
		pass(time.Minute)
		tx := r.payment()
		r.send(tx)
		require.Equal(t, [][]string{stored, stored[:1]}, [][]string{r.guardAddresses(), far.given(tx)})
	})
}

func TestNodeWithNoOtherPeerMayDialItsGuard(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		_, connectPeers := r.booked()
		connectPeers(0)
		pass(5 * time.Second)
		first := r.guardAddresses()[0]
		r.restart()
		pass(2 * time.Minute)
		require.False(t, r.Hides(first))
	})
}

func TestFastClockEndsNoGuard(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		r.firstRelay(r.neighbours())
		guards := r.guardAddresses()
		terms := slices.Clone(r.guards.List)
		r.Stop()
		r.tipTime = time.Now()
		pass(365 * 24 * time.Hour)
		r.boot()
		r.firstRelay(r.neighbours())
		require.Equal(t, guards, r.guardAddresses())

		r.Stop()
		r.tipTime = time.Now()
		r.boot()
		r.firstRelay(r.neighbours())
		require.False(t, r.guards.List[0].Same(terms[0]), "once the chain agrees, the terms are over")
	})
}

func TestGuardFileThatCannotBeReadIsLeftAlone(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		r.firstRelay(r.neighbours())
		guards, path := r.guardAddresses(), filepath.Join(r.dir, journalDir, "guards")
		r.Stop()

		// Not even root can read a link that leads to itself.
		require.NoError(t, os.Rename(path, path+"-aside"))
		require.NoError(t, os.Symlink(path, path))
		r.boot()
		require.Contains(t, r.warned(), "is left alone")
		r.firstRelay(r.neighbours())
		r.Stop()
		_, err := os.Readlink(path)
		require.NoError(t, err)

		require.NoError(t, os.Rename(path+"-aside", path))
		r.boot()
		require.Equal(t, guards, r.guardAddresses())
	})
}

func TestAbortStopsACallThatHasNotBeenMade(t *testing.T) {
	withNamed(t, Options{}, (*rig).stock, func(t *testing.T, r *rig, far *farNodes, _ []*remote) {
		far.set(party{Conduct: dead}, named[0])
		tx := r.spend(r.coin(), wallet.Payment{})
		r.send(tx)
		result, err := r.Abort(tx.TxID())
		require.NoError(t, err)
		require.False(t, result.AlreadyLeft)
		far.set(party{Conduct: keeps}, named[0])
		pass(time.Hour)
		require.Empty(t, far.given(tx))
	})
}

func TestGuardOptions(t *testing.T) {
	for problem, c := range map[string]struct {
		named   []string
		profile etajson.Profile
		tor     string
	}{
		"is not HOST:PORT":       {[]string{"nowhere"}, etajson.Eta, ""},
		"needs --txrelay=eta":    {named, etajson.Flood, ""},
		"used with --etator":     {named, etajson.EtaHidden, torProxy},
		"at most 6 nodes, not 7": {append([]string{"a:1", "b:1", "c:1", "d:1", "a:1"}, named...), etajson.Eta, ""},
	} {
		require.ErrorContains(t, GuardOptions{c.named}.Validate(Options{Profile: c.profile}, TorOptions{Proxy: c.tor}), problem)
	}
}
