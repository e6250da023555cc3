package cometbft

import (
	"context"
	"slices"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
)

// Peers do not send again what Strokkur has evicted. So if a recheck says "not yet",
// Strokkur keeps the transaction, and the adapter offers it to the mempool again.

const (
	// putBackAge is how long a postponed transaction is offered again.
	putBackAge = 10 * time.Minute
	// These bound the postponed transactions. One that a recheck drops past them is evicted.
	maxPostponed, maxPostponedBytes = 1 << 13, 64 << 20
)

// failedRecheck postpones what is early, or is judged by an old state. Consensus may hold
// its lock meanwhile. That is safe, as syncing takes only the reactor's, which is never held for long.
func (g *Gossip) failedRecheck(tx types.Tx, answer *abci.ResponseCheckTx) {
	if g.early(context.Background(), tx, answer) || g.syncing() {
		g.mirror.postpone(tx.Key())
	}
}

// putBack offers the mempool what is postponed. The next report evicts what is given up.
func (g *Gossip) putBack(ctx context.Context, node keeper) {
	entries := g.mirror.stillPostponed() // Even while syncing, since it frees room.
	if g.syncing() {
		g.mirror.prolong(entries)
		return
	}
	for _, e := range entries {
		handovers := g.mirror.handoversOf(e)
		record, _ := node.Lookup(ctx, e.tx) // Unless it is stopping, Strokkur fails only for what it cannot hold.
		if ctx.Err() != nil {
			return
		}
		taken := g.mirror.wasTaken(e, record.State)
		offer := g.offer
		if taken {
			offer = g.offerArriving
		}
		g.mirror.giveUpIfHopeless(e, offer(ctx, e.tx, e.key), record, taken, handovers)
	}
}

func (m *mirror) handoversOf(e *entry) uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return e.handovers
}

// wasTaken reports whether Strokkur has accepted a transaction or is about to, so that it needs no submission.
func (m *mirror) wasTaken(e *entry, state strokkur.State) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if state == strokkur.StateAccepted {
		e.mayHaveFailed = false
		return true
	}
	// It is in the queue, or a node that keeps no pool has forgotten it.
	return state == strokkur.StateUnknown && !e.mayHaveFailed
}

// isHopeless reports whether a postponed transaction is given up, after this verdict on putting it back.
func isHopeless(verdict strokkur.Verdict, r strokkur.Record, taken, expired bool) bool {
	switch {
	case verdict == strokkur.Accept:
		return false
	case r.Own && !r.Confirmed && len(r.ConfirmedBy) == 0 && !r.Abandoned:
		return false // An eviction would take it out of the outbox before any peer has it.
	case verdict == strokkur.Ignore && taken:
		return true
	}
	return expired // It may pass later, or its Submit may be waiting for room.
}

// giveUpIfHopeless leaves the eviction to the next report.
func (m *mirror) giveUpIfHopeless(e *entry, verdict strokkur.Verdict, r strokkur.Record, taken bool, handovers uint64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e.queued > 0 || e.handovers != handovers { // It may reach the outbox after the record was made.
		return
	}
	if e.fate == postponed && isHopeless(verdict, r, taken, time.Now().After(e.giveUpAt)) {
		e.fate = evicted
	}
}

// postpone is for a transaction that the mempool is about to drop.
func (m *mirror) postpone(key types.TxKey) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[key]; e != nil && e.fate == inMempool {
		m.postponeIfItFits(e)
	}
}

// postponeRefused is for a transaction that Strokkur takes although the mempool has refused it. It overrides any
// earlier fate, which could take this submission out of the outbox. If the mempool does hold it, the next sweep shows that.
func (m *mirror) postponeRefused(tx types.Tx, key types.TxKey) {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.entries[key]
	if e == nil {
		e = &entry{tx: tx, key: key}
	}
	if m.postponeIfItFits(e) {
		e.mayHaveFailed = true
		e.handovers++
		m.entries[key] = e
	} else if e.queued == 0 {
		delete(m.entries, key) // It is better never evicted than evicted before it has left.
	}
}

func (m *mirror) postponeIfItFits(e *entry) bool {
	if !e.hasPlace { // One that was put back at the last block still has its place.
		if len(m.toPutBack) >= maxPostponed || m.putBackBytes+len(e.tx) > maxPostponedBytes {
			return false
		}
		e.hasPlace = true
		m.toPutBack = append(m.toPutBack, e)
		m.putBackBytes += len(e.tx)
	}
	e.fate = postponed
	e.giveUpAt = time.Now().Add(putBackAge)
	return true
}

// stillPostponed drops all others from toPutBack, and returns a copy of it.
func (m *mirror) stillPostponed() []*entry {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, e := range m.toPutBack {
		if e.fate != postponed {
			e.hasPlace = false
			m.putBackBytes -= len(e.tx)
		}
	}
	m.toPutBack = slices.DeleteFunc(m.toPutBack, func(e *entry) bool { return !e.hasPlace })
	return slices.Clone(m.toPutBack)
}

// prolong starts their time again, since nothing is offered while the node syncs.
func (m *mirror) prolong(entries []*entry) {
	giveUpAt := time.Now().Add(putBackAge)
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, e := range entries {
		e.giveUpAt = giveUpAt
	}
}
