package btcplugin

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/mempool"
	"github.com/btcsuite/btcd/wire/v2"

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
	abuse := peer.handle(frame)
	if abuse != nil {
		p.locked(func() { p.counters.Abuses++ })
		peer.link.Misbehaved(abuseScore, abuse.Error())
	}
}

// handle returns an error only for what no honest peer can send. It parses
// outside the lock, because a few bytes can make btcd's decoder allocate much.
func (peer *Peer) handle(frame *etawire.Frame) error {
	p := peer.plugin
	if !peer.offered {
		return fmt.Errorf("%s on a link that does not offer the service", frame.Cmd)
	}
	if frame.Cmd == etawire.CmdHello {
		hello, err := frame.Hello()
		if err == nil {
			p.locked(func() { err = peer.onHello(hello) })
		}
		return err
	}
	msg, tx, err := frame.Relay()
	if err == nil {
		p.locked(func() { err = peer.onRelay(msg, tx) })
	}
	return err
}

func (peer *Peer) onHello(hello etawire.Hello) error {
	if peer.greeted {
		return errors.New("a second hello")
	}
	if peer.connected() {
		peer.greet(hello)
	}
	return nil
}

func (peer *Peer) onRelay(msg relay.Message, tx *wire.MsgTx) error {
	p := peer.plugin
	switch {
	case !peer.connected():
		return nil
	case !peer.info.Capable:
		return fmt.Errorf("%s without a matching hello", msg.Kind)
	case !peer.messages.Allow():
		p.counters.OverLimit++
		return nil
	}
	c := &p.counters
	count(msg.Kind, &c.SpreadsReceived, &c.TokensReceived, &c.EndsReceived)
	if msg.Full {
		if admitted, abuse := peer.admit(msg.Tx, btcutil.NewTx(tx)); !admitted {
			return abuse
		}
	}
	e := p.pool.Get(msg.Tx)
	if e == nil || e.Publishing {
		return nil
	}
	if o := p.own.holding(e); o != nil && (msg.Full || o.sent) {
		p.echo(o)
	}
	p.apply(p.engine.Receive(p.now(), peer.info.ID, msg))
	return nil
}

// connected is false for messages that btcd still delivers after the link ended.
func (peer *Peer) connected() bool { return peer.plugin.peers[peer.info.ID] == peer }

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

// upgradeTexts mark the scripts that btcd refuses only because a soft fork may
// give them a meaning, which a newer peer may know. Their codes are lost on the way.
var upgradeTexts = []string{"soft-fork upgrades", "new witness program versions", "tapscript is attempting to use version", "OP_SUCCESS", "pubkey of length"}

// neverValid reports whether a rejection holds whatever the chain and a node's
// flags are, so that the sender cannot have validated the transaction.
func neverValid(err error) bool {
	var rule mempool.RuleError
	var consensus blockchain.RuleError
	if !errors.As(err, &rule) || !errors.As(rule.Err, &consensus) {
		return false
	}
	switch consensus.ErrorCode {
	case blockchain.ErrNoTxInputs, blockchain.ErrNoTxOutputs, blockchain.ErrBadTxOutValue,
		blockchain.ErrDuplicateTxInputs, blockchain.ErrBadTxInput, blockchain.ErrSpendTooHigh:
		return true
	case blockchain.ErrScriptMalformed, blockchain.ErrScriptValidation:
		return !slices.ContainsFunc(upgradeTexts, func(text string) bool { return strings.Contains(consensus.Description, text) })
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
