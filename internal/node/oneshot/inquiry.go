package oneshot

import (
	"bytes"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// This file asks a guard whether it has kept what it was sent. That tells nobody anything new.

// replyWait is how long a guard may be silent in the middle of its answers to a getdata.
const replyWait = 2 * time.Second

// inquire returns the parcels that the guard serves back. Bitcoin Core serves nothing before its
// first inv on a link, so it is asked again after that, if one comes within patience.
func (l *guardLink) inquire(parcels []Parcel, patience time.Duration) (served map[chainhash.Hash]bool, err error) {
	served = map[chainhash.Hash]bool{}
	if err := plain(l.conn.SetDeadline(time.Now().Add(linkLifetime + patience))); err != nil {
		return nil, err
	}
	mayBeEarly := !l.announces && !l.isBtcd()
	denied, err := l.request(parcels, served)
	if err != nil || !denied || !mayBeEarly {
		return served, err
	}
	if !l.announces {
		if _, err := l.await(time.After(patience), wire.CmdInv); err != nil {
			return served, unlessSilent(err)
		}
		l.announces = true
	}
	_, err = l.request(parcels, served)
	return served, err
}

// request asks for those that have not been served, and reports whether a notfound came.
func (l *guardLink) request(parcels []Parcel, served map[chainhash.Hash]bool) (denied bool, err error) {
	getData := &wire.MsgGetData{}
	for _, p := range parcels {
		if txid := p.Tx.TxHash(); !served[txid] {
			getData.InvList = append(getData.InvList, wire.NewInvVect(wire.InvTypeWitnessTx, &txid))
		}
	}
	err = l.say(getData)
	for open, timeout := len(getData.InvList), time.After(replyWait); open > 0 && err == nil; {
		var m message
		m, err = l.await(timeout, wire.CmdTx, wire.CmdNotFound, wire.CmdInv)
		switch m.command {
		case wire.CmdInv:
			l.announces = true
			continue
		case wire.CmdNotFound:
			items, _ := m.request()
			open, denied = open-max(len(items), 1), true
		case wire.CmdTx:
			var tx wire.MsgTx
			if tx.Deserialize(bytes.NewReader(m.payload)) == nil {
				served[tx.TxHash()] = true
			}
			open--
		}
		timeout = time.After(replyWait)
	}
	return denied, unlessSilent(err)
}
