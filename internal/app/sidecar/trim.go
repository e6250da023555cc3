package sidecar

import (
	"cmp"
	"slices"
	"time"
)

// trim frees copies until the rest take keptCopyBytes, the lowest priorities first. The node evicts
// those, since it could not be told later that they have left. Only a settled one that has had its leastStay goes.
func (m *mirror) trim(isHeld map[string]bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.bytes <= keptCopyBytes {
		return
	}
	var old []*entry
	for _, e := range m.entries {
		due := e.standing == lacked && !e.missing && !isHeld[e.ID] // It is about to be broadcast, perhaps for the first time.
		if e.standing.settled() && !due && !e.mayYetEnter() && time.Since(e.came) >= leastStay {
			old = append(old, e)
		}
	}
	slices.SortFunc(old, func(a, b *entry) int { return cmp.Or(cmp.Compare(a.priority, b.priority), a.came.Compare(b.came)) })
	for _, e := range old {
		if m.bytes <= keptCopyBytes {
			return
		}
		m.node.Evict(e.Raw)
		e.Raw = nil
		e.Needs = nil
		e.wasShared = e.standing == shared
		m.setStanding(e, trimmed)
	}
}

// refill reserves room for the best trimmed transactions, up to refillBytes. It returns all that are wanted, so each
// is asked for at every sweep until it has come. It passes over the held, which the chain node would not relay yet.
func (m *mirror) refill(isHeld map[string]bool) (ids []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.unheld) == 0 {
		return nil
	}
	var waiting []*entry
	for e := range m.unheld {
		switch {
		case e.missing || isHeld[e.ID]:
		case e.standing.wanted():
			ids = append(ids, e.ID)
		case m.bytes < refillBytes:
			waiting = append(waiting, e)
		}
	}
	slices.SortFunc(waiting, func(a, b *entry) int { return cmp.Or(cmp.Compare(b.priority, a.priority), a.came.Compare(b.came)) })
	for _, e := range waiting {
		if m.bytes+e.cost > refillBytes {
			break
		}
		m.setStanding(e, refilling)
		ids = append(ids, e.ID)
	}
	return ids
}

// cancelRefill frees the room of a transaction whose bytes the pool does not show. It then waits behind all others.
func (m *mirror) cancelRefill(id string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[id]; e != nil && e.standing == refilling {
		e.priority = 0
		e.came = time.Now()
		m.setStanding(e, trimmed)
	}
}

func (m *mirror) isTrimmed(id string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.entries[id]
	return e != nil && e.standing == trimmed
}
