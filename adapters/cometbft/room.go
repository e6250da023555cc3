package cometbft

import (
	"sync"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/mempool"
	protocol "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cometbft/cometbft/state"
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
	states   state.Store

	counted bool // false from a block until the next reservation
	txs     int
	bytes   int64
	// closed says that the application's own mempool has been full since the last block.
	closed bool

	// maxGas is the block's limit, or -1. The mempool takes up nextMaxGas when
	// the block that set it is committed.
	maxGas, nextMaxGas int64
}

func (r *room) watch(pool mempool.Mempool, settings *config.MempoolConfig, states state.Store) error {
	now, err := states.Load()
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.mempool, r.settings, r.states = pool, settings, states
	r.maxGas, r.nextMaxGas = now.ConsensusParams.Block.MaxGas, now.ConsensusParams.Block.MaxGas
	return nil
}

func (r *room) reserve(tx []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.mempool == nil || r.closed {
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

// close refuses every reservation until the next block is committed. The SDK
// makes room a little before it forgets what it counted and did not keep. A
// successor of that would then pass, only to be dropped at the next recheck.
func (r *room) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
}

// checkGas is the test that the mempool makes of an application's OK.
func (r *room) checkGas(tx []byte, answer *abci.ResponseCheckTx) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return mempool.PostCheckMaxGas(r.maxGas)(tx, answer)
}

// finalize is called for each block, with its new limits if it sets any. The
// stored ones are read each time, since state sync changes them with no block.
func (r *room) finalize(update *protocol.BlockParams) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if update != nil {
		r.nextMaxGas = update.MaxGas
	} else if r.states != nil { // Blocks may be replayed before Start.
		if before, err := r.states.Load(); err == nil { // CometBFT itself stops if its store fails.
			r.nextMaxGas = before.ConsensusParams.Block.MaxGas
		}
	}
}

// commit is called with the mempool locked and every check answered.
func (r *room) commit() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.counted = false
	r.closed = false
	r.maxGas = r.nextMaxGas
}
