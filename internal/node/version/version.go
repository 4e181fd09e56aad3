// Package version names this release and the btcd release that it patches.
package version

const (
	// Etarelay is the version of this project.
	Etarelay = "0.1.0"

	// Btcd is the btcd module version that the patches apply to.
	Btcd = "v0.26.2"
)
