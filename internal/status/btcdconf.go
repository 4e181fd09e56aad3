package status

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"path/filepath"
	"strings"

	flags "github.com/jessevdk/go-flags"
)

// This file finds a node by its own conf file.

// isBtcds reports whether a conf file is btcd's. btcctl's has none but its own options, so one
// with any other is, unless it names a server as only btcctl's does: that has a typing mistake.
func isBtcds(path string) bool {
	var c Config
	strict := flags.NewIniParser(flags.NewParser(new(Config), flags.None)).ParseFile(path)
	lenient := flags.NewIniParser(flags.NewParser(&c, flags.IgnoreUnknown)).ParseFile(path)
	return lenient == nil && c.Server == "" && (strict != nil || filepath.Base(path) == "btcd.conf")
}

// takeNode leaves out btcd's proxy, which is for its peers.
func (c *Config) takeNode(path string) error {
	var node struct {
		Listen []string `long:"rpclisten"`
		NoRPC  bool     `long:"norpc"`
	}
	var shared Config
	for _, options := range []any{&node, &shared} {
		if err := flags.NewIniParser(flags.NewParser(options, flags.IgnoreUnknown)).ParseFile(path); err != nil {
			return err
		}
	}
	if node.NoRPC {
		return errors.New(path + " turns RPC off with norpc")
	}
	shared.Server, shared.Cert, shared.Proxy = c.Server, cmp.Or(shared.Cert, c.Cert), ""
	if len(node.Listen) > 0 {
		shared.Server = reachable(node.Listen[0])
	}
	*c = shared
	return nil
}

// reachable turns an address to listen on into one to dial.
func reachable(listen string) string {
	host, port, err := net.SplitHostPort(listen)
	if err != nil {
		host = strings.Trim(listen, "[]")
	}
	ip, _ := netip.ParseAddr(host)
	switch {
	case host == "":
		host = "localhost"
	case ip == netip.IPv4Unspecified():
		host = "127.0.0.1"
	case ip == netip.IPv6Unspecified():
		host = "::1"
	}
	if port == "" {
		return host
	}
	return net.JoinHostPort(host, port)
}
