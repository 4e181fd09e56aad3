package own

import "time"

// The pace of rounds over Tor. The gap is random, so that the rounds of two
// payments are not seen to belong together, and outlasts the 15 s in which a silent
// proxy is found out.
const (
	minRoundGap, maxRoundGap = 20 * time.Second, 45 * time.Second

	// A payment rests for torRest after this many rounds in which Tor worked.
	maxRounds = 20
	torRest   = 10 * time.Minute
)

// dial starts a round, or closes the attempt after the last. One round is enough
// for a payment that has been public, since no flood of it will come back.
func (m *Machine) dial(p *Payment) bool {
	if p.stage == OverTor && m.cfg.TorWorks() {
		if p.silences++; p.silences >= maxRounds || p.Public {
			m.rest(p, torRest)
			return false
		}
	}
	m.move(p, dial)
	p.due = m.now.Add(m.between(minRoundGap, maxRoundGap))
	m.countSend(p)
	m.emit(Dial, p)
	return true
}
