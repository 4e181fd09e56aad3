package etajson

// Help returns the texts for btcd's help command, under the keys that btcjson
// looks up.
func Help() map[string]string {
	texts := map[string]string{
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
		"info-alerts":                 "The same for monitoring, each with a stable code",
		"info-first_hop":              "How own transactions now leave: token, link, inv, tor, flood or none",
		"info-return_times":           "The times from the submission of own transactions to their return",

		"histogram-count":   "How many there were",
		"histogram-sum_s":   "Their sum, in seconds",
		"histogram-buckets": "How many took up to each time",
		"bucket-up_to_s":    "That time, in seconds",
		"bucket-count":      "How many took no longer",

		"alert-code":     "The kind of alert, which is the same in every release",
		"alert-severity": "info, warning or critical",
		"alert-text":     "What is wrong, and what to do",

		"guard-address":   "The address at which this node dials it",
		"guard-connected": "Whether it is a peer now",
		"guard-hidden":    "Whether it is kept from being one, and dialled only to pay",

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
		"payment-txid":               "The transaction's hash",
		"payment-wtxid":              "Its hash with witness",
		"payment-state":              "waiting, private or public; once ended: confirmed, replaced, invalid or aborted",
		"payment-reason":             "Why it waits, or why it ended",
		"payment-age":                "Seconds since it was submitted",
		"payment-attempts":           "The times that it has left the node",
		"payment-told":               "Those to whom this node has itself sent or announced it",
		"payment-exposed":            "Whether this node announced it first to peers that it had not chosen",

		"telling-address": "The peer, the Tor proxy, or * for all peers",
		"telling-time":    "When, in Unix seconds",
		"telling-how":     "token, link, inv, tor or flood",

		AbortMethod + "--synopsis": "Stops relaying an own pending transaction and its descendants.",
		AbortMethod + "-txid":      "The transaction's hash",
		"abortresult-txid":         "The transaction's hash",
		"abortresult-already_left": "Whether it had left the node, and so may still confirm",
		"abortresult-descendants":  "Own transactions that spent from it and are stopped too",

		PublishMethod + "--synopsis": "Floods an own pending transaction and its ancestors now, which shows their source.",
		PublishMethod + "-txid":      "The transaction's hash",
		"publishresult-txid":         "The transaction's hash",
		"publishresult-ancestors":    "Own transactions that it spends from and that are flooded too",
		"publishresult-peers":        "The number of peers that are told of it",
		"publishresult-in_mempool":   "Whether this node's mempool has it now",
	}
	for _, field := range []string{"txid", "wtxid", "state", "reason", "age", "attempts"} {
		texts["transaction-"+field] = texts["payment-"+field]
	}
	return texts
}
