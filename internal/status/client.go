package status

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/btcsuite/btcd/btcjson"
)

// maxAnswer bounds what is read from the node.
const maxAnswer = 64 << 20

// call decodes into result the answer to an RPC that has no parameters.
func call[T any](ctx context.Context, c Config, method string, result *T) *Problem {
	target := url.URL{Scheme: "https", Host: c.Server}
	if c.NoTLS {
		target.Scheme = "http"
	}
	body := fmt.Sprintf(`{"jsonrpc":"1.0","id":1,"method":%q,"params":[]}`, method)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target.String(), strings.NewReader(body))
	if err != nil {
		return problemf(Down, "--rpcserver takes a host or host:port, not %q", c.Server)
	}
	request.Header.Set("Content-Type", "application/json")
	request.SetBasicAuth(c.User, c.Password)
	response, err := c.transport().RoundTrip(request)
	if err != nil {
		return c.explain(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	if err != nil {
		return c.explain(err)
	}

	var answer struct {
		Result *T
		Error  *btcjson.RPCError
	}
	err = json.Unmarshal(text, &answer)
	switch {
	case response.StatusCode == http.StatusUnauthorized && c.Password == "":
		return problemf(Password, "the node at %s wants a password, and none was found; give --configfile, or --rpcuser and --rpcpass", c.Server)
	case response.StatusCode == http.StatusUnauthorized:
		return problemf(Password, "the node at %s refuses the password of the user %q; use the rpcuser and rpcpass in its btcd.conf", c.Server, c.User)
	case c.NoTLS && strings.Contains(string(text), "HTTP request to an HTTPS server"):
		return problemf(TLS, "the node at %s uses TLS; leave out notls", c.Server)
	case err != nil || answer.Error == nil && answer.Result == nil:
		return problemf(BadAnswer, "%s does not answer %s as a node does: %s: %.80q", c.Server, method, response.Status, text)
	case answer.Error == nil:
		*result = *answer.Result
		return nil
	case answer.Error.Code == btcjson.ErrRPCMethodNotFound.Code:
		return problemf(Stock, "the node at %s is a stock node, and does not hide its payments; run the btcd that \"etarelay build\" writes", c.Server)
	case strings.Contains(answer.Error.Message, "limited user"):
		return problemf(Password, "%q is the limited user of the node at %s; use the rpcuser and rpcpass in its btcd.conf", c.User, c.Server)
	}
	return problemf(BadAnswer, "the node at %s fails %s: %.200s", c.Server, method, answer.Error.Message)
}

// transport is made for each call, since a node that is set up anew has a new
// certificate. It follows no redirect, and no proxy from the environment.
func (c Config) transport() http.RoundTripper {
	t := &http.Transport{DisableKeepAlives: true}
	if c.Proxy != "" {
		proxy := &url.URL{Scheme: "socks5", Host: c.Proxy}
		if c.ProxyUser != "" {
			proxy.User = url.UserPassword(c.ProxyUser, c.ProxyPassword)
		}
		t.Proxy = http.ProxyURL(proxy)
	}
	// A missing certificate fails the handshake. To fail sooner would hide that the
	// node is down, or has no TLS.
	t.TLSClientConfig = &tls.Config{InsecureSkipVerify: c.SkipVerify}
	if c.Cert != "" {
		pem, _ := os.ReadFile(c.Cert)
		t.TLSClientConfig.RootCAs = x509.NewCertPool()
		t.TLSClientConfig.RootCAs.AppendCertsFromPEM(pem)
	}
	return t
}

// explain names the cause of an exchange that broke off.
func (c Config) explain(err error) *Problem {
	var network *net.OpError
	switch {
	case errors.As(err, new(tls.RecordHeaderError)):
		return problemf(TLS, "%s does not speak TLS; if the node runs with --notls, give that here too", c.Server)
	case errors.As(err, new(*tls.CertificateVerificationError)):
		if _, unread := os.ReadFile(c.Cert); unread != nil && c.Cert != "" {
			err = unread
		}
		return problemf(TLS, "the certificate of the node at %s cannot be checked (%v); give its rpc.cert as --rpccert", c.Server, err)
	case errors.Is(err, context.DeadlineExceeded):
		return problemf(Down, "the node at %s is down or stuck: it does not answer in time", c.Server)
	case errors.As(err, &network) && network.Op == "proxyconnect":
		return problemf(Down, "the proxy at %s is down (%v)", c.Proxy, network.Err)
	case network != nil && network.Op != "read" && network.Op != "write":
		return problemf(Down, "the node at %s is down, or serves no RPC there (%v); start it, or give --rpcserver or its network's flag", c.Server, network.Err)
	}
	return problemf(BadAnswer, "%s broke off (%v); check that this is the node's RPC port, and whether it uses TLS", c.Server, err)
}
