package sidecar

import (
	"bytes"
	"slices"
	"time"
)

// The node keeps a transaction until it is told to let go, and only the bytes can tell it. So every copy leaves
// the mirror through this file or trim.go. The node is told under the mirror's lock, so that a return cannot come between.

const (
	// submitPatience is longer than the API takes to judge a batch and find room for it.
	submitPatience = time.Minute
	// leastStay is how long a copy is kept whatever its priority, so that the node has passed it on.
	// One that stays this long in the pool also has its earlier losses forgotten.
	leastStay = time.Minute
)

// departure is the word on a transaction that has left the pool.
type departure struct {
	*entry
	mined bool
}

// mayYetEnter reports whether a submission may reach the node after the word that it has left.
func (e *entry) mayYetEnter() bool { return e.standing.handing() || time.Now().Before(e.submittedBy) }

// depart is for a transaction that was mined, or that the pool will not take back. It does nothing if that has returned.
func (m *mirror) depart(id string, mined bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[id]; e != nil && e.missing {
		m.drop(e, mined)
	}
}

// orphan evicts a transaction whose parent is gone. It has most likely lost to a rival that
// was mined, but the chain node may only be behind. If the pool takes it back, it is news.
func (m *mirror) orphan(id string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch e := m.entries[id]; {
	case e == nil || !e.missing || m.unheld[e]:
	case e.standing.handing() || e.standing == submitted: // The word could overtake it, so that waits for a later sweep.
	default:
		m.node.Evict(e.Raw)
		m.setStanding(e, lacked)
	}
}

// noteMined is for a transaction that the validator has found in a block.
// If the pool has it again before a sweep has missed it, it is news.
func (m *mirror) noteMined(tx Transaction) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.node.Included(tx.Raw)
	if e := m.entries[tx.ID]; e != nil && !e.standing.handing() && bytes.Equal(e.Raw, tx.Raw) {
		m.setStanding(e, lacked)
	}
}

// withdraw evicts an own transaction that the pool now refuses, as the node would at that verdict.
// If the pool has it again before a sweep has missed it, it is news.
func (m *mirror) withdraw(tx Transaction) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[tx.ID]; e != nil && e.standing.unsettled() && bytes.Equal(e.Raw, tx.Raw) {
		m.node.Evict(e.Raw)
		m.setStanding(e, lacked)
	}
}

func (m *mirror) drop(e *entry, mined bool) {
	m.setMissing(e, true)
	delete(m.entries, e.ID)
	delete(m.unheld, e)
	if d := (departure{e, mined}); !m.tell(d) {
		m.departing = append(m.departing, d)
	}
}

// tell reports whether the word is final, and then frees the copy's room.
func (m *mirror) tell(d departure) (final bool) {
	switch again := m.entries[d.ID]; {
	case !d.standing.hasCopy():
		// The node evicted it when it was trimmed.
	case again != nil && bytes.Equal(again.Raw, d.Raw):
		// It has returned, and the node must keep it.
	case d.mined:
		m.node.Included(d.Raw)
	default:
		m.node.Evict(d.Raw)
	}
	if d.mayYetEnter() {
		return false
	}
	m.bytes -= d.room()
	return true
}

// repeatDepartures gives again each word that a submission may have passed.
func (m *mirror) repeatDepartures() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.departing = slices.DeleteFunc(m.departing, m.tell)
}
