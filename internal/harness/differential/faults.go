package differential

import "fmt"

// The Picks of home's links.
const (
	toRelay = iota
	toMiner
	bothLines
)

const flaps = 3

// fault changes one or both of home's links.
func (g *game) fault(s Step) error {
	rounds := 1
	if s.Op == flap {
		rounds, g.lossy = flaps, true
	}
	if s.Op == flap || s.Op == mend {
		if err := g.regrow(); err != nil {
			return err
		}
	}
	return g.both(func(side *side) error {
		lines := side.lines[:bothLines]
		if s.Pick != bothLines {
			lines = lines[s.Pick:][:1]
		}
		for range rounds {
			for _, l := range lines {
				l.suffer(s.Op)
			}
			if err := side.reconnect(g.ctx); err != nil {
				return err
			}
		}
		return nil
	})
}

func (l *line) suffer(fault Op) {
	switch {
	case l.conn == nil:
	case fault == freeze:
		l.conn.Freeze()
	case fault == drop, fault == deafen && !l.drops():
		l.setLoss(fault)
	case fault == flap, fault == mend && l.drops():
		// btcd never announces a transaction twice on one connection.
		l.cut()
	case fault == mend:
		l.setLoss("")
		l.conn.Thaw()
	}
}

// restart stops or kills a node, and starts it again. If that is home, the wallet
// then sends its unconfirmed transactions again, as btcwallet and lnd do.
func (g *game) restart(s Step) error {
	if err := g.regrow(); err != nil {
		return err
	}
	if err := g.both(func(side *side) error { return side.restart(g.ctx, s.Pick, s.Op) }); err != nil {
		return err
	}
	g.tally(fmt.Sprintf("%s, node %d", s.Op, s.Pick))
	reconnect := func() error { return g.both(func(side *side) error { return side.reconnect(g.ctx) }) }
	if s.Pick != home {
		g.lossy = g.lossy || s.Pick == miner
		return reconnect()
	}
	g.lossy = true
	alike := sameAnswer
	if !s.has(early) {
		alike = sameSuccess
		if err := reconnect(); err != nil {
			return err
		}
	}
	for _, e := range g.ledger {
		e.rebroadcast = false
		switch {
		case e.status != held:
		case e.foreign:
			e.status, e.agreed = dropped, dropped
		default:
			e.status, e.agreed = forgotten, forgotten
			if _, err := g.send(e, alike); err != nil {
				return err
			}
		}
	}
	return reconnect()
}
