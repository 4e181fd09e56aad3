package btcplugin

import (
	"errors"
	"fmt"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"

	"github.com/etarelay/etarelay/btcplugin/etawire"
	"github.com/etarelay/etarelay/btcplugin/internal/pool"
	"github.com/etarelay/etarelay/relay"
)

// abuseScore bans a peer at its third abuse, under btcd's default threshold.
const abuseScore = 34

// Receive handles one of the peer's messages. It never replies, and the ban score
// depends only on the message and on public state, so neither shows what the
// node holds.
func (peer *Peer) Receive(frame *etawire.Frame) {
	p := peer.plugin
	var abuse error
	p.locked(func() {
		if abuse = peer.handle(frame); abuse != nil {
			p.counters.Abuses++
		}
	})
	if abuse != nil {
		peer.link.Misbehaved(abuseScore, abuse.Error())
	}
}

// handle returns an error only for what no honest peer can send.
func (peer *Peer) handle(frame *etawire.Frame) error {
	p := peer.plugin
	switch {
	case p.peers[peer.info.ID] != peer:
		return nil
	case !peer.offered:
		return fmt.Errorf("%s on a link that does not offer the service", frame.Cmd)
	case frame.Cmd == etawire.CmdHello:
		if peer.greeted {
			return errors.New("a second " + string(frame.Cmd))
		}
		hello, err := frame.Hello()
		if err == nil {
			peer.greet(hello)
		}
		return err
	case !peer.info.Capable:
		return fmt.Errorf("%s without a matching hello", frame.Cmd)
	case !peer.messages.Allow():
		p.counters.OverLimit++
		return nil
	}

	msg, tx, err := frame.Relay()
	if err != nil {
		return err
	}
	c := &p.counters
	count(msg.Kind, &c.SpreadsReceived, &c.TokensReceived, &c.EndsReceived)
	if msg.Full {
		if admitted, abuse := peer.admit(msg.Tx, btcutil.NewTx(tx)); !admitted {
			return abuse
		}
	}
	if e := p.pool.Get(msg.Tx); e != nil && !e.Publishing {
		p.apply(p.engine.Receive(p.now(), peer.info.ID, msg))
	}
	return nil
}

// admit puts a peer's transaction into the pool if the mempool would take it.
// It is checked against confirmed and public outputs only, so that a child
// cannot probe for its private parent.
func (peer *Peer) admit(id relay.TxID, tx *btcutil.Tx) (admitted bool, abuse error) {
	p := peer.plugin
	// The limits come first and apply to held transactions too.
	if !peer.txs.Allow() || !p.pool.Admits(peer.info.ID, tx.MsgTx().SerializeSize()) {
		p.counters.OverLimit++
		return false, nil
	}
	if p.node.isPublic(tx.Hash()) {
		return false, nil
	}
	e := p.pool.Get(id)
	if e == nil {
		result, err := p.validate(tx, nil)
		if err != nil {
			p.counters.Rejected++
			log.Debugf("Rejected a private transaction from peer %d: %v", peer.info.ID, err)
			if neverValid(err) {
				return false, errors.New("a private transaction that can never be valid")
			}
			return false, nil
		}
		e = pool.NewEntry(tx, result.TxFee, result.TxSize)
		conflicts := p.pool.Conflicts(tx.MsgTx())
		if !e.Supersede(conflicts, p.node.relayFee(e.VSize)) {
			p.counters.Rejected++
			return false, nil
		}
		for _, old := range conflicts {
			p.drop(old)
		}
	}
	for _, evicted := range p.pool.Add(e, peer.info.ID) {
		p.counters.Evicted++
		p.drop(evicted)
	}
	return true, nil
}

// neverValid reports whether a rejection holds whatever the chain and the policy
// are, so that the sender cannot have validated the transaction.
func neverValid(err error) bool {
	var rule mempool.RuleError
	var consensus blockchain.RuleError
	if !errors.As(err, &rule) || !errors.As(rule.Err, &consensus) {
		return false
	}
	switch consensus.ErrorCode {
	case blockchain.ErrNoTxInputs, blockchain.ErrNoTxOutputs, blockchain.ErrBadTxOutValue,
		blockchain.ErrDuplicateTxInputs, blockchain.ErrBadTxInput, blockchain.ErrSpendTooHigh,
		blockchain.ErrScriptMalformed, blockchain.ErrScriptValidation:
		return true
	}
	return false
}

func count(kind relay.Kind, spreads, tokens, ends *uint64) {
	switch kind {
	case relay.Spread:
		*spreads++
	case relay.Token:
		*tokens++
	case relay.End:
		*ends++
	}
}
