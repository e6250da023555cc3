package pool

import (
	"cmp"
	"fmt"
)

// Tx stands in for a chain's signed transaction.
type Tx struct {
	slot
	Fee uint64
}

type slot struct {
	Sender string
	Nonce  uint64
}

// NewTx returns a transaction. A sender's nonces count from zero.
func NewTx(sender string, nonce, fee uint64) Tx { return Tx{slot{sender, nonce}, fee} }

// Bytes is the transaction as it travels.
func (tx Tx) Bytes() []byte { return fmt.Appendf(nil, "%s %d %d", tx.Sender, tx.Nonce, tx.Fee) }

// Parse accepts only what Bytes writes, since a node knows a transaction by its exact bytes.
func Parse(raw []byte) (tx Tx, valid bool) {
	_, err := fmt.Sscanf(string(raw), "%s %d %d", &tx.Sender, &tx.Nonce, &tx.Fee)
	return tx, err == nil && string(tx.Bytes()) == string(raw)
}

func (s slot) parent() slot { return slot{s.Sender, s.Nonce - 1} }
func (s slot) name() string { return fmt.Sprint(s.Sender, "/", s.Nonce) }

func byNonce(a, b Tx) int {
	return cmp.Or(cmp.Compare(a.Nonce, b.Nonce), cmp.Compare(a.Sender, b.Sender))
}
