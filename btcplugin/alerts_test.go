package btcplugin

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/btcsuite/btclog"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/node/own"
)

type severities = map[etajson.AlertCode]etajson.Severity

func (r *rig) alerts() severities {
	found := severities{}
	for _, alert := range r.Info().Alerts {
		found[alert.Code] = alert.Severity
	}
	return found
}

func TestAlerts(t *testing.T) {
	for name, c := range map[string]struct {
		opts  Options
		setUp func(*rig)
		want  severities
		hop   etajson.Way
	}{
		"among capable peers": {Options{}, func(r *rig) { r.modern(outbound); r.modern(inbound) }, severities{}, etajson.WayToken},
		"a lone adopter":      {Options{}, func(r *rig) { r.stockPeers(8) }, severities{etajson.AlertNoCapablePeer: info}, etajson.WayInv},
		"no peer":             {Options{}, func(*rig) {}, severities{etajson.AlertNoCapablePeer: info, etajson.AlertNoPeer: critical}, etajson.WayNone},
		"alone under hold":    {Options{Fallback: FallbackHold}, func(r *rig) { r.stock() }, severities{etajson.AlertNoCapablePeer: warning}, etajson.WayNone},
		"flood":               {Options{Profile: etajson.Flood}, func(r *rig) { r.stock() }, severities{etajson.AlertRelayOff: warning}, etajson.WayFlood},
		"the paper's profile": {
			Options{Profile: etajson.EtaPaper}, func(r *rig) { r.modern(outbound); r.modern(inbound) },
			severities{etajson.AlertPaperProfile: warning}, etajson.WayToken,
		},
		"a lost guard": {Options{}, func(r *rig) {
			peers := r.neighbours()
			peers[r.firstRelay(peers)].leave()
		}, severities{etajson.AlertNoCapablePeer: info, etajson.AlertGuardLost: warning}, etajson.WayInv},
		"a dead proxy": {Options{}, func(r *rig) {
			r.tor = &fakeTor{}
			r.tor.down.Store(true)
			r.restart()
		}, severities{etajson.AlertTorDown: critical}, etajson.WayNone},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, c.opts, func(t *testing.T, r *rig) {
				c.setUp(r)
				pass(time.Minute)
				require.Equal(t, c.want, r.alerts())
				require.Equal(t, c.hop, r.Info().FirstHop)
				require.Len(t, r.Info().Warnings, len(c.want))
			})
		})
	}
}

func TestFailingDiskIsCriticalBeforeAnyPaymentAndClearsByItself(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		dir := filepath.Join(r.dir, journalDir)
		pass(time.Minute)
		require.NoError(t, os.RemoveAll(dir))
		pass(time.Minute)
		require.Equal(t, critical, r.alerts()[etajson.AlertDiskFailing])
		require.NoError(t, os.Mkdir(dir, 0o700))
		pass(time.Minute)
		require.NotContains(t, r.alerts(), etajson.AlertDiskFailing)
	})
}

func TestPromiseOutlastsItsFlag(t *testing.T) {
	for flag, set := range map[string]func(*rig){
		"--etator":           func(r *rig) { r.tor = &fakeTor{} },
		"--etafallback=hold": func(r *rig) { r.flags.Fallback = FallbackHold },
	} {
		t.Run(flag, func(t *testing.T) {
			withRig(t, Options{}, func(t *testing.T, r *rig) {
				set(r)
				r.restart()
				tx := r.payment()
				r.send(tx)
				r.tor, r.flags.Fallback = nil, FallbackHandover
				r.restart()
				r.restart()
				peer, next := r.stock(), r.childOf(tx)
				r.send(next)
				for range 2 * own.FloodAfter {
					pass(blockTime)
					r.mine()
				}
				require.Zero(t, peer.copies(tx)+peer.copies(next)+r.flooded(tx), "a child would give its parent away")
				require.Contains(t, r.alerts(), etajson.AlertFlagMissing)
				require.Contains(t, r.warned(), flag)

				_ = r.sendAs(true, tx)
				pass(2 * time.Second)
				require.Equal(t, 2, peer.copies(tx)+peer.copies(next))
				require.NotContains(t, r.alerts(), etajson.AlertFlagMissing)
			})
		})
	}
}

func TestHeldPaymentStillLeavesInPrivateWithoutItsFlag(t *testing.T) {
	withRig(t, Options{Fallback: FallbackHold}, func(t *testing.T, r *rig) {
		tx := r.payment()
		r.send(tx)
		r.flags.Fallback = FallbackHandover
		r.restart()
		peer := r.modern(outbound)
		pass(time.Hour)
		require.Positive(t, peer.copies(tx))
		require.Zero(t, r.flooded(tx))
	})
}

func TestFloodProfileCountsPeersAndGivesTheTrueReason(t *testing.T) {
	withRig(t, Options{}, func(t *testing.T, r *rig) {
		tx := r.payment()
		r.send(tx)
		r.flags.Profile = etajson.Flood
		r.restart()
		r.stockPeers(2)
		require.Equal(t, 2, r.Info().OutboundPeers)
		r.requireState(tx, etajson.Waiting, own.RelayOff)
		require.Equal(t, critical, r.alerts()[etajson.AlertRelayOff])
	})
}

func TestAlertIsLoggedOnceWhenItBeginsAndOnceWhenItEnds(t *testing.T) {
	var lines bytes.Buffer
	UseLogger(btclog.NewBackend(&lines).Logger("ETA"))
	defer UseLogger(btclog.Disabled)
	var tx *wire.MsgTx
	runRig(t, 0, Options{}, func(_ *testing.T, r *rig) {
		pass(2 * time.Second)
		r.tor = &fakeTor{}
		r.restart()
		r.tor.down.Store(true)
		tx = r.payment()
		r.send(tx)
		pass(time.Hour)
		r.tor.down.Store(false)
		pass(time.Minute)
	})
	require.Equal(t, 1, strings.Count(lines.String(), "Alert tor-down (critical): "))
	require.Equal(t, 1, strings.Count(lines.String(), "Alert tor-down has ended"))
	require.Contains(t, lines.String(), "txrelay=eta etafallback=handover etator="+torProxy+" etatortarget=drawn proxy=off etawalletlisten=off")
	require.Contains(t, lines.String(), "Alert no-capable-peer (info): ")
	require.NotContains(t, lines.String(), tx.TxID())
}
