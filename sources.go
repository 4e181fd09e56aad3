// Package etarelay embeds the packages that are linked into btcd, so that an
// installed etarelay command can build a node without a checkout.
package etarelay

import "embed"

// Sources holds those packages under their paths in this module.
//
//go:embed relay estimator diffusion btcplugin internal/node
var Sources embed.FS
