package reconciler

import (
	"math"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

func (r *reconciler) hear(m *messages.Heard) {
	l := r.links.Get(m.GetLink())
	if l == nil {
		return
	}
	r.reconcileAt = r.now
	if offence := r.rounds.Handle(r.now, l.reconcile, m.GetControl()); offence != nil {
		l.peer.Send(&messages.Disconnected{Reason: offence.Reason, Offence: offence.Kind})
		r.removeLink(l.number)
	}
}

// reconciling is the reconciler as the reconciler sees it.
type reconciling reconciler

func (g *reconciling) Send(link uint64, m *messages.Control) {
	g.links.Get(link).peer.Send(m)
}

func (g *reconciling) Take(link uint64, tx fragment.Transaction, age time.Duration) {
	r := (*reconciler)(g)
	r.env.Stats.FragmentsFetched.Add(uint64(tx.Count))
	if tx.Count > 1 {
		r.claimed = append(r.claimed, tx.Fragments...)
	}
	if age == 0 {
		// It is recent, so codewords may be stuck on it.
		r.fetched = append(r.fetched, tx.Fragments...)
	}
	tx.Fragments = nil
	r.arrive(validation.Arrival{Transaction: tx, Link: link, Fetched: true, Age: age})
	r.reviewSoon()
}

func (g *reconciling) Judging(key *fragment.Key) bool {
	return g.docket != nil && g.docket.Holds(key)
}

func (g *reconciling) FetchRoom(link uint64) int {
	switch {
	case g.docket == nil:
		return math.MaxInt
	case g.docket.RoomToFetch(link):
		return 1
	}
	return 0
}

func (g *reconciling) Unconfirmed() bool { return g.outbox.Unconfirmed() > 0 }

func (g *reconciling) Confirmed(link, from, to uint64, since time.Duration) {
	c := outbox.Confirmation{Peer: g.links.Get(link).id, From: from, To: to, Since: since}
	g.outbox.Confirm(c, (*reconciler)(g).hasOnePeer())
}

func (g *reconciling) Reconciled(link uint64) {
	r := (*reconciler)(g)
	r.testify(r.links.Get(link), true)
}
