package fragmenter

import (
	"math"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

func (f *fragmenter) hear(m *messages.Heard) {
	l := f.link(m.GetLink())
	if l == nil {
		return
	}
	f.reconcileAt = f.now
	if offence := f.reconciler.Handle(f.now, l.reconcile, m.GetControl()); offence != nil {
		l.peer.Send(&messages.Disconnected{Reason: offence.Reason, Offence: offence.Kind})
		f.removeLink(l.number)
	}
}

// reconciling is the fragmenter as the reconciler sees it.
type reconciling fragmenter

func (r *reconciling) Send(link uint64, m *messages.Control) {
	(*fragmenter)(r).link(link).peer.Send(m)
}

func (r *reconciling) Take(link uint64, tx fragment.Transaction, age time.Duration) {
	f := (*fragmenter)(r)
	f.env.Stats.FragmentsFetched.Add(uint64(tx.Count))
	if tx.Count > 1 {
		f.pool.Claim(tx.Fragments)
	}
	if age == 0 {
		// It is recent, so codewords may be stuck on it.
		f.fetched = append(f.fetched, tx.Fragments...)
	}
	tx.Fragments = nil
	f.arrive(validation.Arrival{Transaction: tx, Link: link, Fetched: true, Age: age})
	f.reviewSoon()
}

func (r *reconciling) Judging(key *fragment.Key) bool {
	return r.validation != nil && r.validation.Holds(key)
}

func (r *reconciling) FetchRoom(link uint64) int {
	switch {
	case r.validation == nil:
		return math.MaxInt
	case r.validation.RoomToFetch(link):
		return 1
	}
	return 0
}

func (r *reconciling) Unconfirmed() bool { return r.outbox.Unconfirmed() > 0 }

func (r *reconciling) Confirmed(link, from, to uint64, since time.Duration) {
	c := outbox.Confirmation{Peer: (*fragmenter)(r).link(link).id, From: from, To: to, Since: since}
	r.outbox.Confirm(c, (*fragmenter)(r).hasOnePeer())
}

func (r *reconciling) Reconciled(link uint64) {
	f := (*fragmenter)(r)
	f.testify(f.link(link), true)
}
