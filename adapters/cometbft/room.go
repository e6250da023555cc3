package cometbft

import (
	"sync"

	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/mempool"
)

// room foresees what the mempool will keep. CometBFT tests its limits again
// after the application has answered, drops a transaction that no longer fits,
// and still reports OK. By then the application has counted it, and would
// refuse it as a repeat. So a place is reserved before the application is asked.
//
// The mempool shrinks only at a block, when no check is running. Its size then,
// with the reservations since, is therefore never less than its size now.
type room struct {
	mu       sync.Mutex
	mempool  mempool.Mempool // nil until Start
	settings *config.MempoolConfig

	counted bool // false from a block until the next reservation
	txs     int
	bytes   int64

	// maxGas is the block's limit, or -1. The mempool takes up nextMaxGas when
	// the block that set it is committed.
	maxGas, nextMaxGas int64
}

func (r *room) watch(pool mempool.Mempool, settings *config.MempoolConfig, maxGas int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.mempool, r.settings, r.maxGas, r.nextMaxGas = pool, settings, maxGas, maxGas
}

func (r *room) reserve(tx []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.mempool == nil {
		return false
	}
	if !r.counted {
		r.counted, r.txs, r.bytes = true, r.mempool.Size(), r.mempool.SizeBytes()
	}
	if r.txs >= r.settings.Size || r.bytes+int64(len(tx)) > r.settings.MaxTxsBytes {
		return false
	}
	r.txs, r.bytes = r.txs+1, r.bytes+int64(len(tx))
	return true
}

func (r *room) release(tx []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.txs, r.bytes = r.txs-1, r.bytes-int64(len(tx))
}

// gasLimit returns the most gas that the mempool lets a transaction want, or -1.
func (r *room) gasLimit() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.maxGas
}

func (r *room) setNextGasLimit(maxGas int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.nextMaxGas = maxGas
}

// commit is called with the mempool locked and every check answered.
func (r *room) commit() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.counted, r.maxGas = false, r.nextMaxGas
}
