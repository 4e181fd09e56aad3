package etawire

import (
	"fmt"

	"github.com/btcsuite/btcd/wire/v2"
)

// ChildFrame encodes a transaction that follows its parent. rawTx is the
// transaction serialised with its witness.
func ChildFrame(rawTx []byte) *Frame { return &Frame{CmdChild, rawTx} }

// Child parses a transaction that follows its parent.
func (f *Frame) Child() (*wire.MsgTx, error) {
	if f.Cmd != CmdChild {
		return nil, f.malformed()
	}
	tx, err := parseTx(f.Payload)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", f.malformed(), err)
	}
	return tx, nil
}
