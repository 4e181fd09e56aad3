package peer

import (
	"bufio"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etawire"
)

// These let peer.go name the types without a new import.
type (
	privateFrame  = etawire.Frame
	privateBundle = etawire.Bundle
	privateBuffer = bufio.Reader
)

// readsPrivate is false before verack and without a listener, where etarelay's
// commands stay as unknown as they are to stock btcd.
func (p *Peer) readsPrivate() bool {
	return p.cfg.OnPrivateRelay != nil && p.VerAckReceived()
}

// readPrivateV1 reads through a buffer, so that a bundle costs one system call
// and not two for each frame.
func (p *Peer) readPrivateV1(enc wire.MessageEncoding) (int, wire.Message, []byte, error) {
	if p.privateInput == nil {
		p.privateInput = bufio.NewReader(p.conn)
	}
	return etawire.ReadV1(p.privateInput, p.ProtocolVersion(), p.cfg.ChainParams.Net, enc)
}

// handlePrivate reports whether msg was etarelay's. No such message answers a
// request, so btcd's stall detection need not be woken for it.
func (p *Peer) handlePrivate(msg wire.Message) bool {
	frame, ok := msg.(*etawire.Frame)
	if ok {
		p.cfg.OnPrivateRelay(frame)
	}
	return ok
}

func (p *Peer) parseV2(plaintext []byte, pver uint32, enc wire.MessageEncoding) (wire.Message, []byte, error) {
	if p.readsPrivate() {
		return etawire.ReadV2(plaintext, pver, enc)
	}
	return wire.ReadV2MessageN(plaintext, pver, enc)
}

// writeBundle returns the bytes that are not yet counted as sent.
func (p *Peer) writeBundle(bundle *etawire.Bundle) (int, error) {
	if !p.cfg.UsingV2Conn {
		return bundle.WriteV1(p.conn, p.ProtocolVersion(), p.cfg.ChainParams.Net)
	}
	for _, frame := range bundle.Frames {
		if err := p.writeMessage(frame, wire.BaseEncoding); err != nil {
			return 0, err
		}
	}
	return 0, nil
}
