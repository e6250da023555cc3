package sidecar

import (
	"context"
	"time"

	"github.com/strokkur/strokkur"
)

// The node is asked about unsettled entries every checkInterval, and for up to lastCheckPatience at the end.
const checkInterval, lastCheckPatience = 5 * time.Second, 2 * time.Second

// standing is what the node has made of an entry. The comment on entry lists the transitions.
type standing uint8

const (
	judged standing = iota
	submitted
	unconfirmed
	shared
	givenUp
	unheld
)

func (s standing) settled() bool { return s == shared || s == givenUp || s == unheld }

// after returns the standing that follows from the node's record. overdue says that no submission is on its way.
func (s standing) after(r strokkur.Record, overdue bool) standing {
	confirmed := r.Confirmed || len(r.ConfirmedBy) > 0
	switch {
	case r.State == strokkur.StateAccepted && (confirmed || !r.Own):
		return shared
	case r.Own && !confirmed && !r.Abandoned:
		return unconfirmed
	case r.State == strokkur.StateWaiting, r.State == strokkur.StateLater, s == submitted && !overdue:
		return s
	case s == submitted:
		return unheld // The submission has failed.
	case s == judged && (r.State == strokkur.StateEvicted || r.State == strokkur.StateIncluded):
		return unheld // The word of an earlier departure has crossed the verdict.
	case s == judged && !r.Own:
		return shared // The node has no room for it, but a peer has it.
	}
	return givenUp
}

// check asks the node about each unsettled entry, and broadcasts those that it lacks.
func (s *Sidecar) check(ctx context.Context) {
	for _, e := range s.mirror.unsettled() {
		overdue := !e.mayYetEnter()
		record, err := s.node.Lookup(ctx, e.Raw)
		if err != nil {
			return
		}
		if s.mirror.settle(&e, e.standing.after(record, overdue)) {
			s.enter(e.ID)
		}
	}
}

// unsettled returns copies of the entries.
func (m *mirror) unsettled() (entries []entry) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, e := range m.entries {
		if !e.standing.settled() && !e.handing && e.Raw != nil {
			entries = append(entries, *e)
		}
	}
	return entries
}

// settle does nothing if the entry has changed since it was copied. It reports whether the pool has what the node lacks.
func (m *mirror) settle(copied *entry, next standing) (news bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.entries[copied.ID]
	if e == nil || e.standing != copied.standing || e.given != copied.given {
		return false
	}
	e.standing = next
	return next == unheld && !e.missing
}

// noteJudged is for a transaction that the pool has taken from a peer, or from the node's API.
func (m *mirror) noteJudged(id string, local bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.entries[id]
	if e == nil {
		return
	}
	m.clock++
	e.given = m.clock
	e.standing = judged
	if local {
		e.standing = submitted
		e.submittedBy = time.Now().Add(submitPatience)
	}
}

// shared returns what the network has had.
func (m *mirror) shared() (txs []Transaction) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, e := range m.entries {
		if e.standing == shared && !e.handing {
			txs = append(txs, e.Transaction)
		}
	}
	return txs
}
