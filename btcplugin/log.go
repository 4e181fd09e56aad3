package btcplugin

import "github.com/btcsuite/btclog"

// log never names an own transaction above the debug level.
var log = btclog.Disabled

// UseLogger directs the package's log to logger. Call it before [New].
func UseLogger(logger btclog.Logger) { log = logger }
