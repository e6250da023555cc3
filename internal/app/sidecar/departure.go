package sidecar

import (
	"bytes"
	"cmp"
	"slices"
	"time"
)

// The node keeps a transaction until it is told to let go, and only the bytes can tell it. So every copy leaves
// the mirror through this file. The node is told under the mirror's lock, so that a return cannot come between.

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
func (e *entry) mayYetEnter() bool { return e.handing || time.Now().Before(e.submittedBy) }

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
	if e := m.entries[id]; e != nil && e.missing && e.standing != unheld {
		e.standing = unheld
		m.node.Evict(e.Raw)
	}
}

func (m *mirror) drop(e *entry, mined bool) {
	m.setMissing(e, true)
	delete(m.entries, e.ID)
	if d := (departure{e, mined}); e.Raw != nil && !m.tell(d) {
		m.departing = append(m.departing, d)
	}
}

// tell reports whether the word is final, and then frees the copy's room.
func (m *mirror) tell(d departure) (final bool) {
	switch again := m.entries[d.ID]; {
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
	m.bytes -= d.cost()
	return true
}

// repeatDepartures gives again each word that a submission may have passed.
func (m *mirror) repeatDepartures() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.departing = slices.DeleteFunc(m.departing, m.tell)
}

// trim evicts the lowest priorities until the copies take keptCopyBytes. Their entries then only stop echoes.
// It spares the unsettled: the node may hold one that no peer has had, and nothing would broadcast that again.
func (m *mirror) trim() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.bytes <= keptCopyBytes {
		return
	}
	var old []*entry
	for _, e := range m.entries {
		if e.Raw != nil && e.standing.settled() && !e.mayYetEnter() && time.Since(e.came) >= leastStay {
			old = append(old, e)
		}
	}
	slices.SortFunc(old, func(a, b *entry) int { return cmp.Or(cmp.Compare(a.priority, b.priority), a.came.Compare(b.came)) })
	for _, e := range old {
		if m.bytes <= keptCopyBytes {
			return
		}
		m.node.Evict(e.Raw)
		e.trimmedCost = e.cost()
		m.bytes -= e.trimmedCost
		e.Raw = nil
		e.Needs = nil
	}
}

// refill returns the best trimmed transactions that there is room for again, and makes them news.
// It passes over those that the chain node would not relay yet.
func (m *mirror) refill(held []string) (ids []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	room := refillBytes - m.bytes
	if room <= 0 {
		return nil
	}
	isHeld := make(map[string]bool, len(held))
	for _, id := range held {
		isHeld[id] = true
	}
	var trimmed []*entry
	for _, e := range m.entries {
		if e.Raw == nil && !e.missing && !isHeld[e.ID] {
			trimmed = append(trimmed, e)
		}
	}
	slices.SortFunc(trimmed, func(a, b *entry) int { return cmp.Or(cmp.Compare(b.priority, a.priority), a.came.Compare(b.came)) })
	for _, e := range trimmed {
		room -= e.trimmedCost
		if room < 0 || len(ids) == maxEntered {
			break
		}
		e.standing = unheld
		ids = append(ids, e.ID)
	}
	return ids
}
