package btcplugin

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
	"github.com/stretchr/testify/require"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/internal/node/own"
)

// withTargets runs a test on a node whose real one-shot sender has three targets.
func withTargets(t *testing.T, c conduct, test func(*testing.T, *life)) {
	synctest.Test(t, func(t *testing.T) {
		script := lifeScript{Mode: overTor, Parties: []party{{Conduct: c}, {Conduct: c}, {Conduct: c}}}
		l := newLife(t, script)
		defer l.close()
		test(t, l)
	})
}

func TestBurstOverTorIsListedAsSentOnlyOnceItIs(t *testing.T) {
	withTargets(t, refuses, func(t *testing.T, l *life) {
		var txs []*wire.MsgTx
		for range 300 {
			txs = append(txs, l.payment())
		}
		l.send(txs...)
		for range 20 {
			for i, row := range l.Payments(false) {
				require.Equal(t, row.State == etajson.Private, len(l.recipients(txs[i])) > 0)
			}
			pass(15 * time.Second)
		}
		for _, tx := range txs {
			require.EqualValues(t, own.Rounds, l.requireState(tx, etajson.Private, own.Unseen).Attempts)
		}
	})
}

func TestTargetThatHangsUpDrawsNoMoreRounds(t *testing.T) {
	withTargets(t, hangsUp, func(t *testing.T, l *life) {
		tx := l.payment()
		l.send(tx)
		pass(blockTime)
		require.Len(t, l.recipients(tx), own.Rounds*len(l.Parties))
		require.NotContains(t, l.alerts(), etajson.AlertTorDown)
	})
}

func TestPaymentThatNeverLeftOverTorSaysSo(t *testing.T) {
	for _, c := range []conduct{dead, relayOff} {
		withTargets(t, c, func(t *testing.T, l *life) {
			tx := l.payment()
			l.send(tx)
			pass(blockTime)
			row := l.requireState(tx, etajson.Waiting, "Tor proxy")
			require.Zero(t, int(row.Attempts)+len(row.Told))
			result, err := l.Abort(tx.TxID())
			require.NoError(t, err)
			require.False(t, result.AlreadyLeft)
		})
	}
}
