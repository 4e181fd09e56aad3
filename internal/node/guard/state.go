package guard

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
)

// State is what a node remembers of its routes over a restart.
type State struct {
	// Secret keeps the node's lasting choices from being predicted.
	Secret [32]byte

	// List names each guard by the address that the node dials.
	List List[string]
}

func freshState() (s State) {
	_, _ = rand.Read(s.Secret[:]) // It never fails.
	return s
}

// Key returns a number that stands for the peer as long as the secret lasts. A
// peer cannot choose its key by choosing its address. Zero is left for "no key".
func (s State) Key(peer string) uint64 {
	mac := hmac.New(sha256.New, s.Secret[:])
	mac.Write([]byte(peer))
	return max(binary.BigEndian.Uint64(mac.Sum(nil)), 1)
}
