// Package status asks a node over RPC whether its payments are protected, and
// shows the answer as a screen, as JSON and as Prometheus metrics.
package status

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"

	"github.com/btcsuite/btcd/btcutil/v2"
	flags "github.com/jessevdk/go-flags"
	"github.com/spf13/pflag"
)

// Config says where a node is. It has btcctl's options, under btcctl's names.
type Config struct {
	File       string `short:"C" long:"configfile" description:"btcctl's or btcd's conf file (default btcctl's own, or else the password in btcd.conf)"`
	Server     string `short:"s" long:"rpcserver" description:"the node's host or host:port (default localhost)"`
	User       string `short:"u" long:"rpcuser" description:"the node's admin user"`
	Password   string `short:"P" long:"rpcpass" description:"that user's password; other users can read a command line"`
	Cert       string `short:"c" long:"rpccert" description:"the node's TLS certificate (default rpc.cert in btcd's folder)"`
	NoTLS      bool   `long:"notls" description:"for a node that runs with --notls"`
	SkipVerify bool   `long:"skipverify" description:"accept any certificate"`

	Proxy         string `long:"proxy" description:"connect through the SOCKS5 proxy at this host:port"`
	ProxyUser     string `long:"proxyuser" description:"the proxy's user"`
	ProxyPassword string `long:"proxypass" description:"the proxy's password"`

	TestNet3 bool `long:"testnet" description:"use the RPC port of testnet3"`
	TestNet4 bool `long:"testnet4" description:"use the RPC port of testnet4"`
	SigNet   bool `long:"signet" description:"use the RPC port of signet"`
	SimNet   bool `long:"simnet" description:"use the RPC port of simnet"`
	RegTest  bool `long:"regtest" description:"use the RPC port of regtest"`

	// Wallet may stand in btcctl's file. It is the node that has the answers.
	Wallet bool `long:"wallet" hidden:"true"`
}

// RegisterFlags defines a flag for each option.
func RegisterFlags(set *pflag.FlagSet) {
	for _, o := range flags.NewParser(new(Config), flags.None).Groups()[0].Options() {
		short := strings.Trim(string(o.ShortName), "\x00")
		_, isBool := o.Value().(bool)
		switch {
		case o.Hidden:
		case isBool:
			set.BoolP(o.LongName, short, false, o.Description)
		default:
			set.StringP(o.LongName, short, "", o.Description)
		}
	}
}

// Folders are where btcd and btcctl keep their files.
type Folders struct{ Btcd, Btcctl string }

// UserFolders returns those of the current user.
func UserFolders() Folders {
	return Folders{btcutil.AppDataDir("btcd", false), btcutil.AppDataDir("btcctl", false)}
}

// Load finds the node as btcctl does: by the flags of [RegisterFlags], then by
// the conf file, which may be btcd's own, then by the defaults. Unlike btcctl it writes no file.
func Load(set *pflag.FlagSet, folders Folders) (Config, error) {
	defaults := Config{Server: "localhost", Cert: filepath.Join(folders.Btcd, "rpc.cert")}
	c := defaults
	parser := flags.NewParser(&c, flags.None)
	named := set.Lookup("configfile").Value.String()
	err := flags.NewIniParser(parser).ParseFile(cmp.Or(named, filepath.Join(folders.Btcctl, "btcctl.conf")))
	switch {
	case named == "" && errors.Is(err, fs.ErrNotExist):
		err = c.takeLogin(filepath.Join(folders.Btcd, "btcd.conf"))
	case named != "" && isBtcds(named):
		c = defaults
		err = c.takeNode(named)
	}
	set.Visit(func(f *pflag.Flag) {
		if option, value := parser.FindOptionByLongName(f.Name), f.Value.String(); option != nil {
			err = errors.Join(err, option.Set(&value))
		}
	})
	if err != nil {
		return Config{}, fmt.Errorf("reading the conf file: %w", err)
	}

	if rest, ok := strings.CutPrefix(c.Cert, "~"); ok {
		c.Cert = filepath.Dir(folders.Btcctl) + rest
	}
	c.Cert = os.ExpandEnv(c.Cert)
	port, err := c.defaultPort()
	if _, _, noPort := net.SplitHostPort(c.Server); noPort != nil {
		c.Server = net.JoinHostPort(strings.Trim(c.Server, "[]"), port)
	}
	return c, err
}

// takeLogin takes from btcd's own file what btcctl copies on its first run.
func (c *Config) takeLogin(path string) error {
	var login struct {
		User     string `long:"rpcuser"`
		Password string `long:"rpcpass"`
		NoTLS    bool   `long:"notls"`
	}
	err := flags.NewIniParser(flags.NewParser(&login, flags.IgnoreUnknown)).ParseFile(path)
	// The file may belong to the node's user, with the password given by flags.
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
		return nil
	}
	c.User, c.Password, c.NoTLS = login.User, login.Password, login.NoTLS
	return err
}

func (c *Config) defaultPort() (string, error) {
	var ports []string
	for _, network := range []struct {
		chosen bool
		port   string
	}{{c.TestNet3, "18334"}, {c.TestNet4, "48334"}, {c.SigNet, "38334"}, {c.SimNet, "18556"}, {c.RegTest, "18334"}} {
		if network.chosen {
			ports = append(ports, network.port)
		}
	}
	if len(ports) > 1 {
		return "", errors.New("the flags and the conf file name more than one network")
	}
	return append(ports, "8334")[0], nil
}
