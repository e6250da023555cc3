package reconciler

import (
	"sync/atomic"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/reconcile"
	"github.com/strokkur/strokkur/internal/delivery/validation"
)

func (r *reconciler) takeRulings(m *mail.Rulings) {
	for i, number := range m.GetNumbers() {
		if outcome := m.GetOutcomes()[i]; outcome == mail.Outcome_OUTCOME_POSTPONED {
			if r.docket.Postpone(number) != nil {
				r.env.Stats.Postponed.Add(1)
			}
		} else if a := r.docket.Close(number); a != nil {
			r.obey(a, outcome)
		}
	}
	r.reviewSoon()
}

// obey carries out the last ruling on a transaction.
func (r *reconciler) obey(a *validation.Arrival, outcome mail.Outcome) {
	position, known := r.archive.Find(&a.Key)
	l := r.links.Get(a.Link)
	switch {
	case a.Link == 0:
		if known && (outcome == mail.Outcome_OUTCOME_IGNORED || outcome == mail.Outcome_OUTCOME_REJECTED) {
			r.outbox.Abandon(position, outbox.ErrWithdrawn)
		}
	case known && r.holds(position): // The host has submitted it meanwhile.
	case outcome == mail.Outcome_OUTCOME_ACCEPTED:
		r.accept(a)
	case outcome == mail.Outcome_OUTCOME_IGNORED:
		r.refuse(&a.Key, &r.env.Stats.Ignored)
	case outcome == mail.Outcome_OUTCOME_REJECTED:
		r.refuse(&a.Key, &r.env.Stats.Rejected)
		// What the host has had to wait with was not plainly invalid.
		if l != nil && !a.Blameless && !a.Waiting {
			l.rejected++
		}
	case r.rounds != nil:
		var from *reconcile.Link
		if l != nil {
			from = l.reconcile
		}
		r.rounds.Dropped(from, &a.Key, len(a.Bytes))
		r.reconcileAt = r.now
	}
}

// refuse counts a transaction once, however often its origin offers it.
func (r *reconciler) refuse(key *fragment.Key, count *atomic.Uint64) {
	if position, known := r.archive.Find(key); !known || !r.archive.At(position).Refused() {
		count.Add(1)
	}
	r.archive.Refuse(r.now, key)
}

// evict lets a transaction be judged and delivered again when it is next submitted.
func (r *reconciler) evict(key *fragment.Key) {
	if position, known := r.archive.Find(key); known && !r.archive.At(position).Refused() {
		r.outbox.Abandon(position, outbox.ErrEvicted)
		r.archive.Refuse(r.now, key)
	}
}

// doubt asks the validator once more about an own transaction.
func (r *reconciler) doubt(bytes []byte) {
	if r.docket == nil {
		return
	}
	tx := r.split(bytes)
	tx.Fragments = nil
	if c := r.docket.Open(validation.Arrival{Transaction: tx}); c != nil {
		r.cases = append(r.cases, c)
	}
}
