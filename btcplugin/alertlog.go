package btcplugin

import (
	"maps"
	"slices"
	"time"

	"github.com/etarelay/etarelay/btcplugin/etajson"
)

// alertLogGap is how often the alerts are looked at, which costs a look at each payment.
const alertLogGap = 5 * time.Second

// alertLog writes a line when an alert above info begins, and one when it ends. No alert
// names a transaction.
type alertLog struct {
	looked time.Time
	raised map[etajson.AlertCode]bool
}

func (l *alertLog) follow(p *Plugin) {
	if time.Since(l.looked) < alertLogGap {
		return
	}
	raised := map[etajson.AlertCode]bool{}
	for _, alert := range p.Info().Alerts {
		if alert.Severity == info {
			continue
		}
		if !l.raised[alert.Code] && !raised[alert.Code] {
			log.Warnf("Alert %s (%s): %s", alert.Code, alert.Severity, alert.Text)
		}
		raised[alert.Code] = true
	}
	for _, code := range slices.Sorted(maps.Keys(l.raised)) {
		if !raised[code] {
			log.Infof("Alert %s has ended", code)
		}
	}
	l.looked, l.raised = time.Now(), raised
}
