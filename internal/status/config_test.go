package status

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheNodeIsFoundAsBtcctlFindsIt(t *testing.T) {
	folders := Folders{t.TempDir(), t.TempDir()}
	load := func(line string) (Config, error) {
		set := pflag.NewFlagSet("", pflag.ContinueOnError)
		RegisterFlags(set)
		require.NoError(t, set.Parse(strings.Fields(line)))
		return Load(set, folders)
	}
	finds := func(line string, want Config) {
		t.Helper()
		got, err := load(line)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	cert := filepath.Join(folders.Btcd, "rpc.cert")
	finds("", Config{Server: "localhost:8334", Cert: cert})
	finds("--simnet -s ::1", Config{Server: "[::1]:18556", Cert: cert, SimNet: true})

	// btcd's proxy is for its peers.
	text := "[Application Options]\nproxy=tor:9050\nrpcuser=ann\nrpcpass=a=b;c\nnotls=1\n[Private Relay Options]\neta=3\n"
	require.NoError(t, os.WriteFile(filepath.Join(folders.Btcd, "btcd.conf"), []byte(text), 0o600))
	finds("", Config{Server: "localhost:8334", Cert: cert, User: "ann", Password: "a=b;c", NoTLS: true})

	t.Setenv("CERTS", "certs")
	text = "[Application Options]\r\nrpcuser=bob\r\nrpcpass=\"x y\"\r\nregtest=1\r\nnotls=1\r\nrpccert=~/$CERTS/a\r\n"
	require.NoError(t, os.WriteFile(filepath.Join(folders.Btcctl, "btcctl.conf"), []byte(text), 0o600))
	cert = filepath.Dir(folders.Btcctl) + "/certs/a"
	finds("", Config{Server: "localhost:18334", Cert: cert, User: "bob", Password: "x y", NoTLS: true, RegTest: true})
	finds("-u cy --notls=false -s node:1", Config{Server: "node:1", Cert: cert, User: "cy", Password: "x y", RegTest: true})

	cert = filepath.Join(folders.Btcd, "rpc.cert")
	finds("-C "+filepath.Join(folders.Btcd, "btcd.conf"), Config{
		File: filepath.Join(folders.Btcd, "btcd.conf"), Server: "localhost:8334", Cert: cert, User: "ann", Password: "a=b;c", NoTLS: true,
	})
	conf := func(text string) string {
		path := filepath.Join(t.TempDir(), "node.conf")
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		return path
	}
	for listen, server := range map[string]string{
		":7": "localhost:7", "0.0.0.0": "127.0.0.1:18556", "[::]:7": "[::1]:7", "::1": "[::1]:18556", "127.0.0.2:7": "127.0.0.2:7",
	} {
		path := conf("simnet=1\nrpccert=/c\nrpclisten=" + listen + "\nrpclisten=:9\n")
		finds("-C "+path, Config{File: path, Server: server, Cert: "/c", SimNet: true})
	}

	for line, want := range map[string]string{
		"--simnet":   "more than one network",
		"-C missing": "open missing",
		"-C " + conf("rpcserver=node\nrpcpas=x\n"): "unknown option: rpcpas",
		"-C " + conf("norpc=1\n"):                  "turns RPC off",
	} {
		_, err := load(line)
		assert.ErrorContains(t, err, want)
	}
}
