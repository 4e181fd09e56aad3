package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/etarelay/etarelay/internal/lab/page"
	"github.com/etarelay/etarelay/internal/lab/sim"
	"github.com/etarelay/etarelay/internal/lab/world"
)

var protocolMeanings = map[sim.Name]string{
	sim.Flood:          "Stock btcd, with no privacy: each node announces a transaction to all its peers. Every private protocol ends in it.",
	"core":             "Bitcoin Core's flood, which waits a random time before it announces.",
	"dandelion":        "The Dandelion of 2017: a transaction follows one path, and then is flooded. Nothing recovers a lost one.",
	sim.DandelionPP:    "Dandelion++: a path over two fixed relays at each node, and a time-out against losses.",
	"monero":           "Dandelion++ with Monero's shorter path and longer time-out.",
	"dandelion++tuned": "Dandelion++ with the time-out of eta.",
	"dandelion++push":  "dandelion++tuned, whose last node pushes the transaction to a few peers for a few hops.",
	"clover":           "Clover: a fresh random path, on which what came from an inbound peer goes to another, and likewise outbound.",
	sim.EtaPaper:       "η-adaptive diffusion as published: a tree with η branches grows around a centre that moves.",
	sim.EtaHidden:      "eta, whose source always gives its payment to a guard that is no peer, on a link of its own.",
	sim.Eta: "etarelay's protocol. Among other nodes, a payment goes to a guard that is no peer. Among adopters it takes a hidden " +
		"path, and then η-adaptive diffusion, in which a tree grows around a centre that moves.",
}

// cast says what the report's attacks and protocols are.
func (r Report) cast() (entries []page.Entry) {
	add := func(lead, text string) {
		if e := (page.Entry{Lead: lead, Text: text}); text != "" && !slices.Contains(entries, e) {
			entries = append(entries, e)
		}
	}
	attackMeanings := map[world.Attack]string{
		world.Passive:   "The spies follow the protocol, and pool what they see.",
		world.Supernode: fmt.Sprintf("The spies also open %d links to every node that they can reach, to listen.", r.Setting.SpyLinks),
		world.BlackHole: "The spies also drop every transaction that reaches them in private.",
		world.Map: "The spies also know the first two guards of every node: the lasting peers to which it sends its own " +
			"transactions. That bears only on lifetime recall.",
		world.InvBlock: "The spies also announce each transaction as soon as one of them knows of it, and never deliver it.",
		world.Pose: "The spies also hide their support for the protocol where that tells them more, and know which " +
			"nodes run it.",
		world.Late:   "The spies also read user agents, and name the btcd that hears of a payment later than a Core node's other neighbours.",
		world.Replay: "The spies also send transactions of their own through every node, and see which take a payment's path.",
		world.Unseat: "The spies also learn each payment's hidden guard, and fill its inbound slots if it runs btcd. That bears only on lifetime recall.",
		world.Probe:  "The spies also offer a transaction to nodes that may hold it, and watch what those do.",
	}
	for _, attack := range r.attacks() {
		for part := range strings.SplitSeq(string(attack), "+") {
			add(part, attackMeanings[world.Attack(part)])
		}
	}
	for _, result := range r.Results {
		name := string(result.Protocol)
		if slices.Contains(r.Subjects, result.Protocol) {
			add(name, "A protocol of this report's author, which is not part of etarelay.")
		} else if addition, ok := strings.CutPrefix(name, "eta-no-"); ok {
			add(name, fmt.Sprintf("eta without its addition “%s” to the published protocol.", addition))
		} else {
			add(name, protocolMeanings[result.Protocol])
		}
	}
	if r.isLive() {
		add("live, sim", "Measured on real btcd processes, and simulated on the same graphs, spies and sources.")
	}
	return entries
}
