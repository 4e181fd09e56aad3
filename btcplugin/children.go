package btcplugin

import (
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/btcplugin/internal/trail"
	"github.com/etarelay/etarelay/relay"
)

// This file carries out the steps by which children follow their parents.

// lead notes a hop that e has taken, and sends its children after it.
func (p *Plugin) lead(e *pool.Entry, hop trail.Hop, cause trail.Origin) {
	p.takeSteps(p.trails.Went(*e.Tx.Hash(), hop, cause))
}

// follow sends a child that has come from there after its parents.
func (p *Plugin) follow(e *pool.Entry, from trail.Origin) {
	parents := make([]chainhash.Hash, len(e.Tx.MsgTx().TxIn))
	for i, in := range e.Tx.MsgTx().TxIn {
		parents[i] = in.PreviousOutPoint.Hash
	}
	p.takeSteps(p.trails.Follow(*e.Tx.Hash(), parents, from))
}

func (p *Plugin) canFollow(step trail.Step) bool {
	e := p.pool.ByTxid(step.Tx)
	if e == nil || step.Op == relay.Publish {
		return e != nil
	}
	return p.wants(step.Peer, e.ID) && (step.Op != relay.Send || p.peers[step.Peer].info.Version >= etawire.Version2)
}

func (p *Plugin) takeSteps(steps []trail.Step) {
	for _, step := range steps {
		e := p.pool.ByTxid(step.Tx)
		switch {
		case step.Op == relay.Send:
			p.counters.SpreadsSent++
			p.peers[step.Peer].sendFrame(etawire.ChildFrame(serialise(e)), p.depart(e))
		case step.Op != relay.Publish:
			p.transmit(e, relay.Action{Op: step.Op, Peer: step.Peer})
		case !e.Publishing:
			p.depart(e)
			p.publish(e)
		}
	}
}
