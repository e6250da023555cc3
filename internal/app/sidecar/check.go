package sidecar

import (
	"context"
	"errors"
	"time"

	"github.com/strokkur/strokkur"
)

// The node is asked about unsettled entries every checkInterval, and for up to lastCheckPatience at the end.
const checkInterval, lastCheckPatience = 5 * time.Second, 2 * time.Second

// check asks the node about each unsettled entry. The next sweep broadcasts those that it lacks.
func (s *Sidecar) check(ctx context.Context) {
	for _, e := range s.mirror.unsettled() {
		overdue := !e.mayYetEnter()
		record, err := s.node.Lookup(ctx, e.Raw)
		switch {
		case errors.Is(err, strokkur.ErrTooLarge):
			s.mirror.settle(&e, givenUp)
		case err != nil:
			return // The node is stopping.
		default:
			s.mirror.settle(&e, e.standing.after(record, overdue))
		}
	}
}

// unsettled returns copies of the entries.
func (m *mirror) unsettled() (entries []entry) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, e := range m.entries {
		if e.standing.unsettled() {
			entries = append(entries, *e)
		}
	}
	return entries
}

// shared returns what the network has had, for the pool file.
func (m *mirror) shared() (txs []Transaction) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, e := range m.entries {
		if e.standing == shared || e.standing == trimmed && e.wasShared {
			txs = append(txs, e.Transaction)
		}
	}
	return txs
}
