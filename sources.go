// Package etarelay embeds the packages that are linked into btcd, so that an
// installed etarelay command can build a node without a checkout.
package etarelay

import "embed"

// Sources holds those packages under their paths in this module.
//
//go:embed */*.go internal/*/*.go btcplugin
var Sources embed.FS
