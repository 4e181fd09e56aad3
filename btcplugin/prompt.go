package btcplugin

import (
	"slices"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
)

// promptTrickle gathers the announcements that go ahead of each link's trickle. It has
// one clock for all links, so that more links show a listener no more.
type promptTrickle struct {
	began time.Time
	txids []chainhash.Hash
}

// add takes a transaction that has just entered the mempool.
func (t *promptTrickle) add(txid chainhash.Hash, interval time.Duration, p *Plugin) {
	t.txids = append(t.txids, txid)
	if len(t.txids) == 1 {
		interval = max(interval, 1)
		time.AfterFunc(interval-time.Since(t.began)%interval, func() { p.locked(func() { t.send(p) }) })
	}
}

func (t *promptTrickle) send(p *Plugin) {
	due := map[*Peer][]chainhash.Hash{}
	for _, txid := range t.txids {
		desc := p.node.Public(&txid)
		for _, peer := range p.peers {
			if desc != nil && peer.link.Accepts(desc.FeePerKB) {
				due[peer] = append(due[peer], txid)
			}
		}
	}
	t.txids = nil
	for peer, txids := range due {
		for batch := range slices.Chunk(txids, invBatch) {
			for _, msg := range peer.Inventory(batch) {
				peer.send(parcel{msg: msg, size: len(batch) * chainhash.HashSize})
			}
		}
	}
}
