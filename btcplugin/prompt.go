package btcplugin

import (
	"slices"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// invBatch is the most that btcd lists in one trickled inv.
const invBatch = 1000

// promptTrickle gathers the announcements that go ahead of each link's trickle. It has
// one clock for all links, so that more links show a listener no more.
type promptTrickle struct {
	phase time.Duration
	txids []chainhash.Hash
}

// announcePromptly adds a transaction that has just entered the mempool.
func (p *Plugin) announcePromptly(txid chainhash.Hash, interval time.Duration) {
	t := &p.prompt
	if t.txids = append(t.txids, txid); len(t.txids) == 1 {
		interval = max(interval, 1)
		time.AfterFunc(interval-(p.now()+t.phase)%interval, func() { p.locked(p.tricklePromptly) })
	}
}

func (p *Plugin) tricklePromptly() {
	due := map[*Peer][]*wire.InvVect{}
	for _, txid := range p.prompt.txids {
		desc, item := p.node.Public(&txid), wire.NewInvVect(wire.InvTypeTx, &txid)
		for _, peer := range p.peers {
			if desc != nil && peer.link.Accepts(desc.FeePerKB) && peer.inventory.Announces(txid) {
				due[peer] = append(due[peer], item)
			}
		}
	}
	p.prompt.txids = nil
	for peer, items := range due {
		for batch := range slices.Chunk(items, invBatch) {
			peer.send(parcel{msg: &wire.MsgInv{InvList: batch}, size: len(batch) * chainhash.HashSize})
		}
	}
}
