package api

import (
	"errors"
	"fmt"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/format/txfile"
)

// MaxBatch bounds the transactions in one request.
const MaxBatch = 10_000

func checkBatchSize(n int) error {
	if n > MaxBatch {
		return oversize{fmt.Errorf("the batch has %d transactions: the limit is %d", n, MaxBatch)}
	}
	return nil
}

// batchOf returns the transactions of a request that has them as bytes or in hex.
func batchOf(txs [][]byte, inHex []string) ([][]byte, error) {
	if len(txs) > 0 && len(inHex) > 0 {
		return nil, errors.New(`both "transactions" and "hex" are set: keep one`)
	}
	if err := checkBatchSize(len(txs) + len(inHex)); err != nil {
		return nil, err
	}
	for i, text := range inHex {
		tx, err := txfile.ParseHex(text)
		if err != nil {
			return nil, fmt.Errorf("hex[%d]: %w", i, err)
		}
		txs = append(txs, tx)
	}
	return txs, nil
}

// entry is a message that has one transaction, as bytes or in hex.
type entry interface {
	GetTransaction() []byte
	GetHex() string
}

func transactionOf(e entry) ([]byte, error) {
	if text := e.GetHex(); text != "" {
		return txfile.ParseHex(text)
	}
	return e.GetTransaction(), nil
}

// transactionsOf returns the transactions of the entries in a request's field.
func transactionsOf[Entry entry](field string, entries []Entry) ([][]byte, error) {
	if err := checkBatchSize(len(entries)); err != nil {
		return nil, err
	}
	txs := make([][]byte, len(entries))
	for i, e := range entries {
		tx, err := transactionOf(e)
		if err == nil && len(tx) == 0 {
			err = strokkur.ErrEmpty
		}
		if err != nil {
			return nil, fmt.Errorf("%s[%d]: %w", field, i, err)
		}
		txs[i] = tx
	}
	return txs, nil
}
