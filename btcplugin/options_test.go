package btcplugin

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestBadOptionIsNamed(t *testing.T) {
	require.NoError(t, DefaultOptions().Validate())
	for flag, spoil := range map[string]func(*Options){
		"--txrelay ":     func(o *Options) { o.Profile = "gossip" },
		"--etafallback ": func(o *Options) { o.Fallback = "" },
		"--eta ":         func(o *Options) { o.Eta = 0 },
		"--etadepth ":    func(o *Options) { o.Depth = 17 },
		"--etanodes ":    func(o *Options) { o.Nodes = 1 },
		"--etadegree ":   func(o *Options) { o.Degree = -1 },
	} {
		opts := DefaultOptions()
		spoil(&opts)
		_, err := New(opts, Node{})
		require.ErrorContains(t, err, flag)
	}
}
