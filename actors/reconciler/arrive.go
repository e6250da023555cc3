package reconciler

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

// reviewInterval is how often a busy reconciler reports on its links.
const reviewInterval = 500 * time.Millisecond

func (r *reconciler) takeJoined(m *mail.Whole) {
	rest := fragment.Batch(m.GetPacked())
	for i, source := range m.GetSources() {
		a := validation.Arrival{Link: source}
		a.Transaction, rest = rest.NextTransaction(m.GetTransactions()[i])
		r.arrive(a)
	}
	r.reviewSoon()
}

// arrive takes a whole transaction from the network.
func (r *reconciler) arrive(a validation.Arrival) {
	r.completed += uint32(a.Count)
	switch l := r.links.Get(a.Link); {
	case l == nil || r.archive.Seen(r.now, &a.Key):
	case r.docket == nil:
		a.Peer = l.id[:]
		r.accept(&a)
	default:
		a.Peer = l.id[:]
		if c := r.docket.Open(a); c != nil {
			r.cases = append(r.cases, c)
		}
	}
}

func (r *reconciler) takeRulings(m *mail.Rulings) {
	for i, number := range m.GetNumbers() {
		a := r.docket.Close(number)
		if a == nil {
			continue
		}
		if _, submittedMeanwhile := r.archive.Find(&a.Key); submittedMeanwhile {
			continue
		}
		switch m.GetOutcomes()[i] {
		case mail.Outcome_OUTCOME_ACCEPTED:
			r.accept(a)
		case mail.Outcome_OUTCOME_IGNORED:
			r.archive.Add(r.now, &a.Key, nil, 0)
			r.env.Stats.Ignored.Add(1)
		case mail.Outcome_OUTCOME_REJECTED:
			r.archive.Add(r.now, &a.Key, nil, 0)
			r.env.Stats.Rejected.Add(1)
			if l := r.links.Get(a.Link); l != nil {
				l.rejected++
			}
		}
	}
	r.reviewSoon()
}

// accept logs, delivers and passes on a transaction that is new.
func (r *reconciler) accept(a *validation.Arrival) {
	r.log(&a.Transaction, a.Age)
	if r.delivery == nil {
		r.delivery = &messages.Delivery{}
	}
	r.delivery.Transactions, r.delivery.Peers = append(r.delivery.Transactions, a.Bytes), append(r.delivery.Peers, a.Peer)
	r.env.Stats.Delivered.Add(1)
	r.env.Stats.DeliveredBytes.Add(uint64(len(a.Bytes)))
	// A fetched transaction would lose its age in codewords, and most peers
	// have it already. A long one that was held cannot be pushed cheaply: a
	// peer needs all of it from the few that have it, or the rest wait in turn.
	if a.Fetched || r.rounds != nil && unrelayed(a.Fragments) > r.env.Policy.OfferAbove {
		r.rounds.Offer(a.Link, &a.Key)
		r.reconcileAt = r.now
	} else {
		r.relayFragments(a.Fragments, a.Link)
	}
}

// relayFragments passes on one transaction's fragments, less those that have gone ahead.
func (r *reconciler) relayFragments(fragments fragment.Batch, source uint64) {
	skip := fragment.Relayed
	if !r.env.Policy.RelayLate {
		skip |= fragment.Late
	}
	var follows fragment.Flags
	for record := range fragments.All() {
		if start := len(r.relayed); record.Flags()&skip == 0 {
			r.relayed, r.sources = append(r.relayed, record...), append(r.sources, source)
			fragment.Record(r.relayed[start:]).Mark(follows)
			follows = fragment.Follows
		}
	}
}

func unrelayed(fragments fragment.Batch) (n int) {
	for record := range fragments.All() {
		if record.Flags()&fragment.Relayed == 0 {
			n++
		}
	}
	return n
}

// log keeps a transaction's bytes only if a peer could ask for them.
func (r *reconciler) log(tx *fragment.Transaction, age time.Duration) {
	if r.rounds == nil {
		r.archive.Add(r.now, &tx.Key, nil, 0)
		return
	}
	r.archive.Add(r.now, &tx.Key, tx.Bytes, age)
	r.rounds.Grew(r.now)
}

func (r *reconciler) reviewSoon() {
	if r.reviewAt == 0 {
		r.reviewAt = r.now + reviewInterval
	}
}

func (r *reconciler) review() {
	r.reviewAt = 0
	r.env.Stats.RetainedBytes.Store(int64(r.archive.Bytes()))
	if r.docket != nil {
		r.env.Stats.ValidationBytes.Store(int64(r.docket.Bytes()))
	}
	for _, l := range r.links.All {
		r.testify(l, false)
	}
}

func (r *reconciler) testify(l *link, reconciled bool) {
	l.peer.Send(&messages.Evidence{
		Rejected: l.rejected, Completed: r.completed - l.reviewed, Reconciled: reconciled,
	})
	l.rejected, l.reviewed = 0, r.completed
}
