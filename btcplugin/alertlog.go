package btcplugin

import (
	"maps"
	"slices"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etajson"
)

// alertLogGap is how often the alerts are looked at, which costs a look at each payment.
const alertLogGap = 5 * time.Second

// alertLog writes a line when an alert begins, and one when it ends. No alert
// names a transaction.
type alertLog struct {
	looked time.Time

	// raised has the codes of that time, each with whether it was above info.
	raised map[etajson.AlertCode]bool
}

func (l *alertLog) follow(status func() etajson.Info) {
	if time.Since(l.looked) < alertLogGap {
		return
	}
	raised := map[etajson.AlertCode]bool{}
	for _, alert := range status().Alerts {
		// An alert is logged again if it grows grave, as no-peer does after the start.
		write, grave := log.Infof, alert.Severity != info
		if grave {
			write = log.Warnf
		}
		wasGrave, was := l.raised[alert.Code]
		isGrave, is := raised[alert.Code]
		if !was && !is || grave && !wasGrave && !isGrave {
			write("Alert %s (%s): %s", alert.Code, alert.Severity, alert.Text)
		}
		raised[alert.Code] = isGrave || grave
	}
	for _, code := range slices.Sorted(maps.Keys(l.raised)) {
		if _, is := raised[code]; !is {
			log.Infof("Alert %s has ended", code)
		}
	}
	l.looked, l.raised = time.Now(), raised
}
