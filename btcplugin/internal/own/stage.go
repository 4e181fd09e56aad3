package own

import "slices"

// Stage is where a payment stands.
type Stage uint8

// The stages. All but the last are pending.
const (
	Queued    Stage = iota + 1 // to be sent once nothing is in its way
	Following                  // goes wherever its parents go
	Launched                   // with the engine, which has no peer for it yet
	Private                    // on the engine's ladder
	Shared                     // a peer has spoken of it, so this node acts like any holder
	OverTor                    // sent on one-shot links, round after round
	Resting                    // met silence where the operator forbids a flood
	Shelved                    // refused by the mempool for now
	Flooded                    // announced by this node, perhaps to nobody who listens
	Public                     // the network has it
	Ended
)

// String returns the stage's name in lower case.
func (s Stage) String() string {
	return [...]string{
		"", "queued", "following", "launched", "private", "shared", "over Tor", "resting", "shelved", "flooded", "public", "ended",
	}[s]
}

// event moves a payment. Its value is its row's wording in the docs.
type event string

const (
	launch event = "Nothing is in its way, or its parents' flood came without it"
	follow event = "Its parents are under way"
	dial   event = "A round over Tor is due"
	leave  event = "The engine sends it"
	strand event = "The engine has no peer for it"
	echo   event = "A peer speaks of it in private"
	drop   event = "A peer's replacement takes its place, or the last willing peer has left"
	flood  event = "The ladder or the bound runs out"
	hold   event = "The same under `hold`, or Tor's rounds run out"
	shelve event = "It loses a parent, or the mempool refuses its flood"
	see    event = "Its flood arrives, or a repeat under `hold` or over Tor is done"
	trust  event = "Peers that were told of it have stayed for 10 minutes"
	retry  event = "It is due again"
	end    event = "It is confirmed, replaced, invalid or aborted"
	revive event = "Its block is disconnected, or it outlives its replacement in the mempool"
)

// transitions lists every move. An event does nothing in a stage that its row
// leaves out.
var transitions = []struct {
	event event
	from  []Stage
	to    Stage
}{
	{launch, []Stage{Queued, Following}, Launched},
	{follow, []Stage{Queued}, Following},
	{dial, []Stage{Queued, OverTor}, OverTor},
	{leave, []Stage{Launched}, Private},
	{strand, []Stage{Private}, Launched},
	{echo, []Stage{Following, Launched, Private}, Shared},
	{drop, []Stage{Following, Launched, Private, Shared}, Queued},
	{flood, []Stage{Queued, Following, Launched, Private, Shared, Flooded}, Flooded},
	{hold, []Stage{Launched, Private, OverTor}, Resting},
	{shelve, []Stage{Queued, Following, Launched, Private, Shared, OverTor, Resting, Flooded, Public}, Shelved},
	{see, []Stage{Queued, Following, Launched, Private, Shared, OverTor, Resting, Shelved}, Public},
	{trust, []Stage{Flooded}, Public},
	{retry, []Stage{Resting, Shelved, Flooded, Public}, Queued},
	{end, []Stage{Queued, Following, Launched, Private, Shared, OverTor, Resting, Shelved, Flooded, Public}, Ended},
	{revive, []Stage{Ended}, Public},
}

func (s Stage) after(e event) (Stage, bool) {
	for _, t := range transitions {
		if t.event == e {
			return t.to, slices.Contains(t.from, s)
		}
	}
	return s, false
}

// Relayed reports whether the host holds the payment in its private pool.
func (s Stage) Relayed() bool { return s >= Following && s <= Shared }

// underWay reports whether the payment takes up room at a relay.
func (s Stage) underWay() bool { return s.Relayed() || s == OverTor }

// Listens reports whether a peer's announcement can matter: see [Machine.Heard].
func (s Stage) Listens() bool { return s == Queued || s.underWay() }

// onTheClock reports whether the bound applies.
func (s Stage) onTheClock() bool { return s == Queued || s.Relayed() }
