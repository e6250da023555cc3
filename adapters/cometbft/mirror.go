package cometbft

import (
	"context"
	"sync"
	"time"

	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
)

// maxStrangers bounds the committed transactions that the mempool never held, and that
// Strokkur has yet to hear of. It may fetch the others, which are then ignored.
const maxStrangers = 1 << 16

// keeper is the part of a Strokkur node that hears, and says, what becomes of transactions.
type keeper interface {
	Included(tx []byte)
	Evict(tx []byte)
	SetPriority(tx []byte, priority uint64)
	Lookup(ctx context.Context, tx []byte) (strokkur.Record, error)
}

// mirror has each transaction that has entered the mempool or is postponed, until Strokkur has heard that it has left.
// It shares the mempool's bytes, and is bounded by that, the queue, toPutBack and the blocks since the last sweep.
type mirror struct {
	mu      sync.Mutex
	entries map[types.TxKey]*entry
	// blocks counts the commits.
	blocks uint64
	// finalized is the block that is about to be committed.
	finalized [][]byte
	strangers [][]byte
	// toPutBack has the postponed entries, in the mempool's order, and those that were so at the last block.
	toPutBack    []*entry
	putBackBytes int
}

type entry struct {
	tx  types.Tx
	key types.TxKey
	// entered is the count of blocks when it last passed CheckTx.
	entered uint64
	fate    fate
	// queued counts its submissions that Strokkur has yet to take. The word that it has left must come after them.
	queued int
	// handovers counts its ways out of the queue, and its refused Submits. Each outdates what Strokkur has said of it.
	handovers uint64
	// priority is the last that Strokkur was told.
	priority uint64
	// mayHaveFailed says that it came by a Submit, and that neither CheckTx nor Strokkur is known to have accepted it since.
	mayHaveFailed bool
	// hasPlace says that it is in toPutBack.
	hasPlace bool
	// giveUpAt is for a postponed one.
	giveUpAt time.Time
}

// fate is where a transaction is. These are all the transitions:
//
//	from        to          by
//	any         inMempool   enter: it has passed CheckTx
//	any         included    commit
//	inMempool   postponed   postpone: a recheck has said "not yet"
//	any         postponed   postponeRefused: it was submitted, although CheckTx refused it
//	inMempool   evicted     compare: the mempool no longer lists it
//	postponed   inMempool   compare: the mempool still lists it
//	postponed   evicted     giveUpIfHopeless
//	any         untracked   postponeRefused: there is no room to postpone it
//	included    untracked   report
//	evicted     untracked   report
type fate uint8

const (
	untracked fate = iota
	inMempool
	// postponed is out of the mempool, and is offered to it again after each block.
	postponed
	included
	evicted
)

// hasLeft reports whether Strokkur is to let it go.
func (e *entry) hasLeft() bool { return e.fate == included || e.fate == evicted }

// enter is for a transaction that the mempool is about to add. An own one is in the queue.
func (m *mirror) enter(tx types.Tx, key types.TxKey, own bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.entries[key]
	if e == nil {
		e = &entry{tx: tx, key: key}
		m.entries[key] = e
	}
	e.entered = m.blocks
	e.fate = inMempool
	e.mayHaveFailed = false
	if own {
		e.queued++
	}
}

// dequeue follows enter, once Strokkur has taken these own transactions or cannot. It reports whether one has left meanwhile.
func (m *mirror) dequeue(txs ...[]byte) (left bool) {
	keys := keysOf(txs)
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, key := range keys {
		e := m.entries[key]
		e.queued--
		e.handovers++
		left = left || e.hasLeft()
	}
	return left
}

func keysOf[T ~[]byte](txs []T) []types.TxKey {
	keys := make([]types.TxKey, len(txs))
	for i, tx := range txs {
		keys[i] = types.Tx(tx).Key()
	}
	return keys
}

func (m *mirror) fateOf(key types.TxKey) fate {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[key]; e != nil {
		return e.fate
	}
	return untracked
}

func (m *mirror) finalize(block [][]byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.finalized = block
}

// commit is called with the mempool locked, and every check answered.
func (m *mirror) commit() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.blocks++
	for _, tx := range m.finalized {
		if e := m.entries[types.Tx(tx).Key()]; e != nil {
			e.fate = included
		} else if len(m.strangers) < maxStrangers {
			m.strangers = append(m.strangers, tx)
		}
	}
	m.finalized = nil
}

// mark is taken before the mempool is listed. That listing covers all that entered before the marked block.
func (m *mirror) mark() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.blocks
}

// compare finds what the mempool has dropped for any other reason than a block: a recheck, or a flush.
func (m *mirror) compare(mark uint64, listing []types.TxKey) {
	listed := make(map[types.TxKey]bool, len(listing))
	for _, key := range listing {
		listed[key] = true
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for key, e := range m.entries {
		if e.fate == inMempool && e.entered < mark && !listed[key] {
			e.fate = evicted
		}
		if e.fate == postponed && m.blocks == mark && listed[key] { // The mempool disregards a late answer to a recheck.
			e.fate = inMempool
		}
	}
}

// report tells Strokkur what has left. It keeps the lock, so that no return comes between. Those calls do not wait.
// What is arriving again is left for the next report, since the word would cancel its verdict.
func (m *mirror) report(node keeper, arriving func(types.TxKey) bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	var kept [][]byte
	for _, tx := range m.strangers {
		switch key := types.Tx(tx).Key(); {
		case m.entries[key] != nil: // One that failed in its block may enter again.
		case arriving(key):
			kept = append(kept, tx)
		default:
			node.Included(tx)
		}
	}
	m.strangers = kept
	for key, e := range m.entries {
		if !e.hasLeft() || e.queued > 0 || arriving(key) {
			continue
		}
		if e.fate == included {
			node.Included(e.tx)
		} else {
			node.Evict(e.tx)
		}
		delete(m.entries, key)
	}
}

// rank notes a priority, and reports whether it differs from the last.
func (m *mirror) rank(key types.TxKey, priority uint64) (changed bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.entries[key]
	if e == nil {
		return false
	}
	changed = e.priority != priority
	e.priority = priority
	return changed
}
