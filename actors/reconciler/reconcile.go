package reconciler

import (
	"math"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/reconcile"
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

func (g *reconciling) Take(link uint64, tx *reconcile.Fetched) {
	r := (*reconciler)(g)
	r.env.Stats.FragmentsFetched.Add(uint64(tx.Count))
	if tx.Count > 1 {
		r.claimed = append(r.claimed, tx.Fragments...)
	}
	if r.now-tx.Born <= r.env.Policy.PeelingAge && !tx.Asked {
		// It is recent, so codewords may be stuck on it.
		for record := range tx.Fragments.All() {
			record.SetTag(tx.Tag)
		}
		r.fetched = append(r.fetched, tx.Fragments...)
	}
	a := validation.Arrival{Transaction: tx.Transaction, Link: link, Fetched: true, Born: tx.Born, Again: tx.Again}
	a.Fragments = nil
	r.arrive(a)
	r.reviewSoon()
}

func (g *reconciling) Standing(key *fragment.Key) reconcile.Standing {
	if g.docket == nil {
		return reconcile.Absent
	}
	switch a := g.docket.Find(key); {
	case a == nil:
		return reconcile.Absent
	case a.Waiting:
		return reconcile.Waiting
	}
	return reconcile.Queued
}

func (g *reconciling) Hurry(key *fragment.Key, again reconcile.Again) {
	a := g.docket.Find(key)
	if g.hurried = append(g.hurried, a.Number); again.Resubmission != 0 {
		a.Again = again
	}
}

func (g *reconciling) RoomToWait(link uint64) bool {
	return g.docket == nil || g.docket.RoomToWait(link)
}

func (g *reconciling) FetchRoom(link uint64) int {
	if g.docket == nil {
		return math.MaxInt
	}
	return g.docket.FetchRoom(link)
}

func (g *reconciling) Unconfirmed() int { return g.outbox.Unconfirmed() }

func (g *reconciling) Confirmed(link uint64, word outbox.Word) {
	g.outbox.Confirm(g.now, outbox.PeerOf(g.links.Get(link).id), word, (*reconciler)(g).hasOnePeer())
}

func (g *reconciling) Reconciled(link uint64) {
	r := (*reconciler)(g)
	r.testify(r.links.Get(link), true)
}
