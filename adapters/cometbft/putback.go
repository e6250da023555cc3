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
	// These bound the postponed transactions. One that does not fit is evicted.
	maxPostponed, maxPostponedBytes = 1 << 13, 64 << 20
)

// failedRecheck postpones what is early, or is judged by an old state. Consensus may hold
// its lock meanwhile. That is safe, as syncing takes only the reactor's, which is never held for long.
func (g *Gossip) failedRecheck(tx types.Tx, answer *abci.ResponseCheckTx) {
	if g.early(context.Background(), tx, answer) || g.syncing() {
		g.mirror.postpone(tx.Key())
	}
}

// putBack offers the mempool what is postponed. The next sweep evicts what is given up.
func (g *Gossip) putBack(ctx context.Context) {
	entries := g.mirror.stillPostponed() // Even while syncing, since it frees room.
	if g.syncing() {
		g.mirror.prolong(entries)
		return
	}
	for _, e := range entries {
		if ctx.Err() != nil {
			return
		}
		offer := g.offer
		if e.direct { // Its Submit may have failed, so it is queued like one from the RPC.
			offer = g.verdict
		}
		verdict := offer(ctx, e.tx)
		if verdict == strokkur.Accept || e.direct && g.awaitsPeer(ctx, e.tx) {
			continue
		}
		g.mirror.refused(e, verdict)
	}
}

// awaitsPeer reports whether an eviction would take a transaction out of the outbox before any peer has it.
func (g *Gossip) awaitsPeer(ctx context.Context, tx []byte) bool {
	r, err := g.node.Lookup(ctx, tx)
	return err != nil || r.Own && !r.Confirmed && len(r.ConfirmedBy) == 0 && !r.Abandoned
}

func (m *mirror) postpone(key types.TxKey) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[key]; e != nil && e.fate == waiting {
		m.list(e)
	}
}

// postponeNew is for a transaction that Strokkur takes although the mempool has not yet.
func (m *mirror) postponeNew(tx types.Tx) {
	key := tx.Key()
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.entries[key] != nil {
		return
	}
	e := &entry{tx: tx, direct: true}
	m.list(e)
	if e.listed {
		m.entries[key] = e
	}
}

// list postpones an entry if it fits.
func (m *mirror) list(e *entry) {
	if !e.listed { // One that was put back at the last block still has its place.
		if len(m.toPutBack) >= maxPostponed || m.putBackBytes+len(e.tx) > maxPostponedBytes {
			return
		}
		e.listed = true
		m.toPutBack = append(m.toPutBack, e)
		m.putBackBytes += len(e.tx)
	}
	e.fate = postponed
	e.giveUpAt = time.Now().Add(putBackAge)
}

// stillPostponed drops all others from toPutBack, and returns a copy of it.
func (m *mirror) stillPostponed() []*entry {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, e := range m.toPutBack {
		if e.fate != postponed {
			e.listed = false
			m.putBackBytes -= len(e.tx)
		}
	}
	m.toPutBack = slices.DeleteFunc(m.toPutBack, func(e *entry) bool { return !e.listed })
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

// refused follows an offer that did not put a postponed transaction back.
func (m *mirror) refused(e *entry, verdict strokkur.Verdict) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e.fate == postponed && (verdict != strokkur.Later || time.Now().After(e.giveUpAt)) {
		e.fate = evicted
	}
}
