// Package validation queues transactions for a host's validator, which may be
// slow, and shares it fairly among links.
package validation

import (
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// Queue holds what the reconciler has admitted within each link's bound.
type Queue struct {
	places  int
	lanes   map[uint64]*ring.Queue[*mail.Case]
	turns   ring.Queue[*ring.Queue[*mail.Case]] // the lanes that are not empty
	running map[uint64]struct{}
	rulings *mail.Rulings
}

// New returns an empty queue.
func New(p policy.Policy) *Queue {
	return &Queue{places: p.ValidatorConcurrency, lanes: map[uint64]*ring.Queue[*mail.Case]{}, running: map[uint64]struct{}{}}
}

// Add queues a case.
func (q *Queue) Add(c *mail.Case) {
	lane := q.lanes[c.GetLink()]
	if lane == nil {
		lane = &ring.Queue[*mail.Case]{}
		q.lanes[c.GetLink()] = lane
	}
	if lane.Len() == 0 {
		q.turns.Push(lane)
	}
	lane.Push(c)
}

// RemoveLink drops a link's cases. Calls under way still finish.
func (q *Queue) RemoveLink(link uint64) {
	for lane := q.lanes[link]; lane != nil && lane.Len() > 0; {
		q.rule(lane.Pop().GetNumber(), mail.Outcome_OUTCOME_DROPPED)
	}
	delete(q.lanes, link)
}

// Next returns a case for which to call the validator now, or nil.
func (q *Queue) Next() *mail.Case {
	for len(q.running) < q.places && q.turns.Len() > 0 {
		if lane := q.turns.Pop(); lane.Len() > 0 {
			c := lane.Pop()
			if q.running[c.GetNumber()] = struct{}{}; lane.Len() > 0 {
				q.turns.Push(lane)
			}
			return c
		}
	}
	return nil
}

// Returned takes a verdict.
func (q *Queue) Returned(m *mail.Returned) {
	delete(q.running, m.GetCall())
	switch host.Verdict(m.GetVerdict()) {
	case host.Accept:
		q.rule(m.GetCall(), mail.Outcome_OUTCOME_ACCEPTED)
	case host.Reject:
		q.rule(m.GetCall(), mail.Outcome_OUTCOME_REJECTED)
	default:
		q.rule(m.GetCall(), mail.Outcome_OUTCOME_IGNORED)
	}
}

// Rulings takes out those made since the last call, or returns nil.
func (q *Queue) Rulings() (rulings *mail.Rulings) {
	rulings, q.rulings = q.rulings, nil
	return rulings
}

func (q *Queue) rule(number uint64, outcome mail.Outcome) {
	if q.rulings == nil {
		q.rulings = &mail.Rulings{}
	}
	q.rulings.Numbers, q.rulings.Outcomes = append(q.rulings.Numbers, number), append(q.rulings.Outcomes, outcome)
}
