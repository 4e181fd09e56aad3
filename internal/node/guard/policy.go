package guard

// Policy says when a payment goes to its guard on a link of its own.
type Policy uint8

// The policies. A node has a crowd if most of its outbound peers run etarelay. It then passes
// on enough of others' transactions to hide its own among them, on a link that lasts.
const (
	Never Policy = iota
	WithoutCrowd
	Always
)

// SendsTokens reports whether a capable guard gets the payment in private. Among ordinary
// nodes that would only be slower: the guard has nobody to hide among.
func (p Policy) SendsTokens() bool { return p == Always }

// Calls reports whether a node with so many outbound peers pays on links of its own.
func (p Policy) Calls(capable, outbound int) bool {
	return p == Always || p == WithoutCrowd && 2*capable <= outbound
}
