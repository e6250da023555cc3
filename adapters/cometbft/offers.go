package cometbft

import (
	"sync"

	"github.com/cometbft/cometbft/types"
)

// offers counts the calls that are giving each transaction to the mempool. The validator and putBack may overlap.
type offers struct {
	mu    sync.Mutex
	calls map[types.TxKey]int
}

func (o *offers) begin(key types.TxKey) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.calls == nil {
		o.calls = map[types.TxKey]int{}
	}
	o.calls[key]++
}

func (o *offers) end(key types.TxKey) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.calls[key]--
	if o.calls[key] == 0 {
		delete(o.calls, key)
	}
}

func (o *offers) has(key types.TxKey) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.calls[key] > 0
}
