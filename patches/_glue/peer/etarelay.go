package peer

import (
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/btcplugin/etawire"
)

// These let peer.go name the types without a new import.
type (
	privateFrame  = etawire.Frame
	privateBundle = etawire.Bundle
)

// readsPrivate is false before verack and without a listener, where etarelay's
// commands stay as unknown as they are to stock btcd.
func (p *Peer) readsPrivate() bool {
	return p.cfg.OnPrivateRelay != nil && p.VerAckReceived()
}

func (p *Peer) readPrivateV1(enc wire.MessageEncoding) (int, wire.Message, []byte, error) {
	return etawire.ReadV1(p.conn, p.ProtocolVersion(), p.cfg.ChainParams.Net, enc)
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
