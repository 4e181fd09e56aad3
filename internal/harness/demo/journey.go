package demo

import (
	"cmp"
	"slices"
	"time"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/etarelay/etarelay/internal/harness/regtest/link"
	"github.com/etarelay/etarelay/relay"
)

// Hop is one message between two nodes.
type Hop struct {
	From int `json:"from"`
	To   int `json:"to"`

	// Seconds runs from the submission until the message arrived.
	Seconds float64 `json:"seconds"`

	// Step is a token's t.
	Step relay.Step `json:"t,omitempty"`
}

// Journey is what the links show of one transaction.
type Journey struct {
	// PrivateMessages counts the spreads, tokens and ends.
	PrivateMessages int `json:"private_messages"`

	// HiddenStart holds the hops before the diffusion: the tokens with t=1, or
	// the stem of a protocol that has no token.
	HiddenStart []Hop `json:"hidden_start"`

	// Handovers holds the ordinary announcements of nodes at which the transaction
	// was still private.
	Handovers []Hop `json:"handovers"`

	// TokenPath holds the later tokens.
	TokenPath []Hop `json:"token_path"`

	// Tree holds, for each node, the first wave of the diffusion to reach it. Parents
	// come before their children, and a root has no hop.
	Tree []Hop `json:"tree"`

	EndMessages int `json:"end_messages"`

	// FloodOrigins lists the nodes that announced the transaction from their
	// mempool, without having been sent it by the flood.
	FloodOrigins []int `json:"flood_origins"`

	// Blamed is the node that the observer heard announce first.
	Blamed int `json:"blamed"`

	// The times at which the observer heard the first and the last node.
	FirstHeard float64 `json:"first_heard_s"`
	LastHeard  float64 `json:"last_heard_s"`
}

func trace(events []link.Event, tx *wire.MsgTx, submitted time.Duration, handovers map[arc]bool) Journey {
	events = slices.Clone(events)
	for i := range events {
		events[i].Arrives -= submitted
	}
	slices.SortStableFunc(events, func(a, b link.Event) int { return cmp.Compare(a.Arrives, b.Arrives) })

	j := Journey{HiddenStart: []Hop{}, Handovers: []Hop{}, TokenPath: []Hop{}, Tree: []Hop{}, FloodOrigins: []int{}}
	j.traceAnnouncements(events, tx, handovers)
	wtxid := relay.TxID(tx.WitnessHash())
	j.tracePrivate(slices.DeleteFunc(events, func(e link.Event) bool { return !e.IsPrivate() || e.Private.Tx != wtxid }))
	return j
}

func (j *Journey) tracePrivate(events []link.Event) {
	j.PrivateMessages = len(events)
	onlySpreads := !slices.ContainsFunc(events, func(e link.Event) bool { return e.Private.Kind != relay.Spread })
	inTree := map[int]bool{}
	for i, e := range events {
		hop := Hop{From: e.From, To: e.To, Seconds: e.Arrives.Seconds()}
		if e.Private.Kind == relay.Token {
			hop.Step = e.Private.Step
		}
		if e.Private.Kind == relay.End {
			j.EndMessages++
		}
		switch {
		case e.Private.Kind == relay.End && e.Private.Step == 0:
			// Only the last wave, which has a step, both ends the tree and grows it.
		case onlySpreads || isFirstStep(e):
			j.HiddenStart = append(j.HiddenStart, hop)
		case e.Private.Kind == relay.Token:
			j.TokenPath = append(j.TokenPath, hop)
		case !inTree[e.To] && !escortsFirstStep(e, events[i+1:]):
			inTree[e.From], inTree[e.To] = true, true
			j.Tree = append(j.Tree, hop)
		}
	}
}

func isFirstStep(e link.Event) bool { return e.Private.Kind == relay.Token && e.Private.Step == 1 }

// escortsFirstStep reports whether the next message on a spread's link is a
// short token with t=1. Such a spread only carries the transaction for that token.
func escortsFirstStep(spread link.Event, later []link.Event) bool {
	next := slices.IndexFunc(later, func(e link.Event) bool { return e.From == spread.From && e.To == spread.To })
	return spread.Private.Kind == relay.Spread && next >= 0 && isFirstStep(later[next]) && !later[next].Private.Full
}

func (j *Journey) traceAnnouncements(events []link.Event, tx *wire.MsgTx, handovers map[arc]bool) {
	txid := tx.TxHash()
	public, heard, announced := map[int]bool{}, map[int]bool{}, map[arc]bool{}
	for _, e := range events {
		way := arc{e.From, e.To}
		if carries(e, wire.CmdTx, txid) && !handovers[way] {
			public[e.To] = true
		}
		if !carries(e, wire.CmdInv, txid) {
			continue
		}
		if handovers[way] && !announced[way] {
			j.Handovers = append(j.Handovers, Hop{From: e.From, To: e.To, Seconds: e.Arrives.Seconds()})
		} else if !public[e.From] {
			public[e.From] = true
			j.FloodOrigins = append(j.FloodOrigins, e.From)
		}
		announced[way] = true
		if e.To == Observer && !heard[e.From] {
			if len(heard) == 0 {
				j.Blamed, j.FirstHeard = e.From, e.Arrives.Seconds()
			}
			heard[e.From], j.LastHeard = true, e.Arrives.Seconds()
		}
	}
}
