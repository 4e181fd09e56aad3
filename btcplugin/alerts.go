package btcplugin

import (
	"fmt"
	"maps"
	"slices"

	"github.com/etarelay/etarelay/btcplugin/etajson"
	"github.com/etarelay/etarelay/btcplugin/internal/payer"
	"github.com/etarelay/etarelay/internal/node/own"
	"github.com/etarelay/etarelay/relay"
)

// This file says plainly where the node gives less than its flags promise.

// peerCounts counts links. The known ones are those that the engine has been told of.
type peerCounts struct{ all, outbound, knownOutbound, capable, capableOutbound int }

func (p *Plugin) countPeers() peerCounts {
	c := peerCounts{all: len(p.peers)}
	for _, peer := range p.peers {
		if peer.info.Capable {
			c.capable++
		}
		if !peer.info.Outbound {
			continue
		}
		if c.outbound++; peer.introduced {
			c.knownOutbound++
		}
		if peer.info.Capable {
			c.capableOutbound++
		}
	}
	return c
}

// alone reports whether no capable peer can be a payment's first hop.
func (c peerCounts) alone() bool { return c.capable == 0 || c.outbound > 0 && c.capableOutbound == 0 }

// findings are the alerts, and the warnings, which say the same without the advice.
type findings struct {
	alerts   []etajson.Alert
	warnings []string
}

func (f *findings) add(code etajson.AlertCode, severity etajson.Severity, advice, format string, args ...any) {
	what := fmt.Sprintf(format, args...)
	f.alerts, f.warnings = append(f.alerts, etajson.Alert{Code: code, Severity: severity, Text: what + ". " + advice}), append(f.warnings, what)
}

const info, warning, critical = etajson.SeverityInfo, etajson.SeverityWarning, etajson.SeverityCritical

func (p *Plugin) findings(peers peerCounts, r payer.Report) findings {
	f := findings{[]etajson.Alert{}, []string{}}
	for _, err := range r.Skipped {
		f.add(etajson.AlertFileUnusable, warning, "Have the wallet send it again, and remove the file.", "an own transaction cannot be resumed: %v", err)
	}
	if p.guards.problem != nil {
		f.add(etajson.AlertFileUnusable, warning, "Check the disk.", "the guards are drawn afresh: %v", p.guards.problem)
	}
	if !p.opts.Private() {
		severity := warning
		if r.Delayed[own.RelayOff] > 0 {
			severity = critical
		}
		f.add(etajson.AlertRelayOff, severity, "Start the node with --txrelay=eta to hide its payments, and to send any that are pending.", "private relay is off")
		return f
	}
	if r.Disk != nil {
		f.add(etajson.AlertDiskFailing, critical, "Free some disk space.", "payments are refused, because the journal cannot store them: %v", r.Disk)
	}
	if r.Tor != nil {
		f.add(etajson.AlertTorDown, critical, "Check that Tor runs and that --etator names its SOCKS port.", "payments cannot leave over Tor: %v", r.Tor)
	}
	if p.opts.Profile == etajson.EtaPaper {
		f.add(etajson.AlertPaperProfile, warning, "Use --txrelay=eta for real payments.", "eta-paper is for study: it lacks the default's defences, so spies find the source more often")
	}
	if p.node.Tor.Proxy == "" {
		p.findInPeers(&f, peers)
	}
	f.findInPayments(r)
	return f
}

func (p *Plugin) findInPeers(f *findings, peers peerCounts) {
	const findCapable = "Add a peer that runs etarelay with --addpeer, or use --etator."
	switch {
	case peers.alone() && p.handsOver():
		f.add(etajson.AlertNoCapablePeer, info, findCapable, "no capable outbound peer: own transactions go to one guard, which can tell that they are this node's")
	case peers.alone():
		f.add(etajson.AlertNoCapablePeer, warning, findCapable, "no capable outbound peer: own transactions wait %v, then follow --etafallback=%s", relay.StrandedWait, p.opts.Fallback)
	case peers.capableOutbound*8 < peers.outbound*7:
		f.add(etajson.AlertFewCapablePeers, info, findCapable,
			"only %d of %d outbound peers are capable: paths are short, so a spy that gets the first hop is surer of the source", peers.capableOutbound, peers.outbound)
	}
	switch {
	case peers.all == 0:
		severity := critical
		if p.isStarting() {
			severity = info
		}
		f.add(etajson.AlertNoPeer, severity, "Check the network, and any --connect flags.", "no peer: own transactions wait")
	case peers.outbound == 0:
		f.add(etajson.AlertNoOutboundPeer, warning, "Let the node dial out, or name peers with --addpeer.", "no outbound peer: own transactions go to inbound peers, which anyone can be")
	case !peers.alone() && peers.all == peers.outbound:
		f.add(etajson.AlertNoInboundPeer, info, "Open the node's port, or use --etator.", "no inbound peer: this node relays little for others, so its first peer can guess which transactions are its own")
	}
	for _, address := range p.guards.Lost(p.guards.view()) {
		f.add(etajson.AlertGuardLost, warning, "The node keeps dialling it.", "guard %s is lost: own transactions go to the next until it is back", address)
	}
}

func (f *findings) findInPayments(r payer.Report) {
	const release = "Restore the flag, or have the wallet send them again, or abort them."
	if n := r.Bound[own.Tor]; n > 0 {
		f.add(etajson.AlertFlagMissing, critical, release, "own transactions (%d) were submitted under --etator, and do not leave without it", n)
	}
	if n := r.Bound[own.Hold]; n > 0 {
		f.add(etajson.AlertFlagMissing, warning, release, "own transactions (%d) were submitted under --etafallback=hold, and are still never flooded", n)
	}
	if r.Exposed > 0 {
		f.add(etajson.AlertPaymentExposed, warning, "listprivatetransactions shows which. --etafallback=hold prevents it.",
			"pending own transactions (%d) were announced to all peers, which shows their source", r.Exposed)
	}
	for _, reason := range slices.Sorted(maps.Keys(r.Delayed)) {
		severity := warning
		if slices.Contains([]own.Wait{own.Unseen, own.Parent, own.Settling, own.Backlog, own.Freeing}, reason) {
			severity = info
		}
		f.add(etajson.AlertPaymentDelayed, severity, "listprivatetransactions shows which.", "own transactions are delayed (%d): %s", r.Delayed[reason], reason)
	}
}

func (p *Plugin) callsGuards(peers peerCounts) bool {
	return p.guards.Keeper != nil && len(p.guards.Route(p.guards.view())) > 0 && (p.handsOver() || peers.capableOutbound > 0)
}

// firstHop returns how a payment would now leave.
func (p *Plugin) firstHop(peers peerCounts, r payer.Report) etajson.Way {
	switch tor := p.node.Tor.Proxy != ""; {
	case tor && r.Tor == nil:
		return etajson.WayTor
	case !tor && p.callsGuards(peers):
		return etajson.WayLink
	case tor || peers.all == 0:
		return etajson.WayNone
	case !p.opts.Private():
		return etajson.WayFlood
	case !peers.alone():
		return etajson.WayToken
	case p.handsOver():
		return etajson.WayInv
	case p.opts.Fallback == FallbackHold:
		return etajson.WayNone
	}
	return etajson.WayFlood
}
