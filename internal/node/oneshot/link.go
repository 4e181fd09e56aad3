package oneshot

import (
	"context"
	"fmt"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
)

// stage is how far a link got.
type stage uint8

const (
	atProxy stage = iota
	atTarget
	announced
)

// outcome is how a link ended. err is nil if the target did nothing wrong, and
// holds no byte that the target chose.
type outcome struct {
	stage stage
	err   error
}

// link runs one link from start to end.
func (s *Sender) link(target string, txs []*wire.MsgTx) outcome {
	proxy, deadline := s.cfg.Proxy, time.Now().Add(proxyWait)
	dialling, cancel := context.WithDeadline(s.ctx, deadline)
	defer cancel()
	conn, err := s.dial(dialling, "tcp", proxy)
	if err != nil {
		return outcome{atProxy, fmt.Errorf("the Tor proxy %s cannot be reached: %w", proxy, err)}
	}
	defer conn.Close()
	defer context.AfterFunc(s.ctx, func() { conn.Close() })()

	if err = plain(conn.SetDeadline(deadline)); err == nil {
		err = logIn(conn)
	}
	if err != nil {
		return outcome{atProxy, fmt.Errorf("the Tor proxy %s cannot be used: %w", proxy, err)}
	}
	if err := connect(conn, target); err != nil {
		return outcome{atTarget, fmt.Errorf("the Tor proxy %s reaches no target: %w", proxy, err)}
	}

	x := newExchange(conn, s.cfg.Net)
	defer x.close()
	reached := atTarget
	if err = x.shakeHands(); err == nil {
		reached = announced
		s.health.reached()
		err = x.offer(txs)
	}
	if err != nil {
		err = fmt.Errorf("no target behind the Tor proxy %s takes a transaction; of the last one tried: %w", proxy, err)
	}
	return outcome{reached, err}
}
