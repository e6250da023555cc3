package sidecar

// A transaction's priority depends on its family: all that are joined to it by what they need.
// This file finds the families that have changed.

// noteMove is for an entry that has entered the pool, or left it.
func (m *mirror) noteMove(e *entry) {
	for _, name := range e.Needs {
		for _, parent := range m.provided[name] {
			parent.outdated = true
		}
	}
	if len(m.moved) == maxMirrored {
		m.allOutdated = true
	} else if e.Provides != "" {
		m.moved[e.Provides] = true
	}
}

func (m *mirror) outdateAll() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.allOutdated = true
}

// takeOutdated returns the whole families of those whose priorities may have changed since its last call.
func (m *mirror) takeOutdated() (txs []Transaction) {
	m.mu.Lock()
	defer m.mu.Unlock()
	children := map[string][]*entry{}
	var next []*entry
	for _, e := range m.entries {
		if e.missing {
			continue
		}
		outdated := e.outdated || m.allOutdated
		for _, name := range e.Needs {
			outdated = outdated || m.moved[name]
			if len(m.provided[name]) > 0 {
				children[name] = append(children[name], e)
			}
		}
		if outdated {
			next = append(next, e)
		}
	}
	m.allOutdated = false
	m.moved = map[string]bool{}
	for taken := map[*entry]bool{}; len(next) > 0; {
		e := next[0]
		next = next[1:]
		if taken[e] || !e.standing.hasCopy() {
			continue
		}
		taken[e] = true
		e.outdated = e.standing.handing() // The node would not hear of its priority yet.
		txs = append(txs, e.Transaction)
		next = append(next, children[e.Provides]...)
		for _, name := range e.Needs {
			next = append(next, m.provided[name]...)
		}
	}
	return txs
}

// keepUntold gives those without a new priority their old ones, which their parents must keep too.
func (m *mirror) keepUntold(txs []ranked) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i, tx := range txs {
		if e := m.entries[tx.ID]; e != nil && tx.untold {
			txs[i].priority = e.priority
		}
	}
}

// rerank tells the node a priority. If that is untold, the old one stays until the next try.
func (m *mirror) rerank(tx ranked) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch e := m.entries[tx.ID]; {
	case e == nil || !e.standing.hasCopy():
	case tx.untold:
		e.outdated = true
	default:
		e.priority = tx.priority
		m.node.SetPriority(e.Raw, tx.priority)
	}
}

// noteRanked is for a transaction that the node gets with its priority.
func (m *mirror) noteRanked(tx ranked) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[tx.ID]; e != nil {
		e.priority = tx.priority
		e.outdated = e.outdated || tx.untold
	}
}
