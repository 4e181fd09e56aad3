package etajson

// Help returns the texts for btcd's help command, under the keys that btcjson
// looks up.
func Help() map[string]string {
	return map[string]string{
		GetInfoMethod + "--synopsis":  "Returns the state of private transaction relay.",
		"info-profile":                "The value of --txrelay",
		"info-eta":                    "The number of branches of a tree node",
		"info-n":                      "The number of nodes that the model assumes",
		"info-k":                      "The outbound links per node that the model assumes",
		"info-d":                      "The last step of the diffusion",
		"info-p_t":                    "The probability of passing the token at each step",
		"info-capable_peers":          "Peers that speak this node's private protocol",
		"info-capable_outbound_peers": "Those of them that this node dialled",
		"info-outbound_peers":         "All peers that this node dialled",
		"info-pool_size":              "Transactions that are private at this node",
		"info-pool_bytes":             "Their serialised size",
		"info-own_pending":            "Own transactions that are not yet confirmed",
		"info-counters":               "Events since the node started",
		"info-warnings":               "Whatever now weakens privacy or delivery",
		"info-guards":                 "The peers to which own transactions go, in order of use",

		"guard-address":   "The address at which this node dials it",
		"guard-connected": "Whether that link is up",

		"counters-submitted":        "Own transactions accepted",
		"counters-spreads_sent":     "Spread messages sent",
		"counters-spreads_received": "Spread messages received",
		"counters-tokens_sent":      "Token messages sent",
		"counters-tokens_received":  "Token messages received",
		"counters-ends_sent":        "End messages sent",
		"counters-ends_received":    "End messages received",
		"counters-handed_over":      "Transactions handed or announced to one ordinary peer",
		"counters-published":        "Floods started here",
		"counters-timeouts":         "Time-outs that fired",
		"counters-own_timeouts":     "Those of them for own transactions",
		"counters-fallbacks":        "Own transactions flooded because no private way worked",
		"counters-rejected":         "Peers' transactions that were invalid, underpaid or in conflict",
		"counters-over_limit":       "Messages dropped because a peer was over its rate or share",
		"counters-evicted":          "Transactions removed to make room",
		"counters-unsent":           "Messages dropped because a peer was too slow",
		"counters-abuses":           "Messages that raised a ban score",

		ListMethod + "--synopsis":    "Returns the node's own pending transactions, oldest first.",
		ListMethod + "-includeended": "Also list those that ended lately, with the reason",
		"transaction-txid":           "The transaction's hash",
		"transaction-wtxid":          "Its hash with witness",
		"transaction-state":          "waiting, private or public; once ended: confirmed, replaced, invalid or aborted",
		"transaction-reason":         "Why it waits, or why it ended",
		"transaction-age":            "Seconds since it was submitted",
		"transaction-attempts":       "The times that it has left the node",

		AbortMethod + "--synopsis": "Stops relaying an own pending transaction and its descendants.",
		AbortMethod + "-txid":      "The transaction's hash",
		"abortresult-txid":         "The transaction's hash",
		"abortresult-already_left": "Whether it had left the node, and so may still confirm",
		"abortresult-descendants":  "Own transactions that spent from it and are stopped too",
	}
}
