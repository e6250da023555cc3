package reconciler

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

const (
	// reviewInterval is how often a busy reconciler reports on its links.
	reviewInterval = 500 * time.Millisecond
	// Codewords carry no age, so they carry no transaction that has been here
	// for longer than codedAge, or a codedShare of the retention.
	codedAge, codedShare = 2 * time.Second, 8
)

func (r *reconciler) takeJoined(m *mail.Whole) {
	rest := fragment.Batch(m.GetPacked())
	if count := len(m.GetSources()); r.docket == nil && r.delivery == nil {
		r.delivery = &messages.Delivery{Transactions: make([][]byte, 0, count), Peers: make([][]byte, 0, count)}
	}
	for i, source := range m.GetSources() {
		a := validation.Arrival{Link: source, Born: r.now}
		a.Transaction, rest = rest.NextTransaction(m.GetTransactions()[i])
		r.arrive(a)
	}
	r.reviewSoon()
}

// arrive takes a whole transaction from the network.
func (r *reconciler) arrive(a validation.Arrival) {
	r.completed += uint32(a.Count)
	l := r.links.Get(a.Link)
	if l == nil || !a.Again.Asked && r.archive.Seen(r.now, &a.Key) {
		return
	}
	if a.Peer = l.id[:]; a.Again.Asked {
		position, known := r.archive.Find(&a.Key)
		if a.Blameless = known; known && r.holds(position) {
			// Only its bytes were gone, which the peers behind us may need.
			r.archive.Restock(r.now, &a.Transaction, a.Born, position)
			r.rounds.OfferAgain(&a.Key, a.Again)
			return
		}
	}
	if r.docket == nil {
		r.accept(&a)
	} else if c := r.docket.Open(a); c != nil {
		r.cases = append(r.cases, c)
	}
}

// holds reports whether the host has accepted a transaction of the log, and
// not so long ago that it would count as new.
func (r *reconciler) holds(position uint64) bool {
	return !r.archive.At(position).Refused() && !r.archive.Lapsed(r.now, position)
}

// accept logs, delivers and passes on a transaction that is new.
func (r *reconciler) accept(a *validation.Arrival) {
	r.log(a.Transaction, a.Born)
	if r.delivery == nil {
		r.delivery = &messages.Delivery{}
	}
	r.delivery.Transactions, r.delivery.Peers = append(r.delivery.Transactions, a.Bytes), append(r.delivery.Peers, a.Peer)
	r.env.Stats.Delivered.Add(1)
	r.env.Stats.DeliveredBytes.Add(uint64(len(a.Bytes)))
	r.passOn(a)
}

// passOn codes an accepted transaction, or offers it by its key. A fetched one
// is offered since most peers have it already. A long one that was held cannot
// be coded cheaply: a peer needs all of it from the few that have it. If it has
// a tag, the router pushes or offers it.
func (r *reconciler) passOn(a *validation.Arrival) {
	p, age := &r.env.Policy, r.now-a.Born
	switch {
	case r.rounds == nil:
		r.relayFragments(a.Fragments, a.Link)
	case a.Again.Asked:
		r.rounds.OfferAgain(&a.Key, a.Again)
		r.reconcileAt = r.now
	case age > p.Retention, len(r.links.All) == 1 && r.links.All[0].number == a.Link:
	case a.Fetched || age > min(codedAge, p.Retention/codedShare) || len(a.Bytes) > r.largest || a.Tag == 0 && r.long(a.Fragments):
		r.rounds.Offer(a.Link, &a.Key)
		r.reconcileAt = r.now
	default:
		r.relayFragments(a.Fragments, a.Link)
	}
}

// relayFragments passes on one transaction's fragments, less those that have gone ahead.
func (r *reconciler) relayFragments(fragments fragment.Batch, source uint64) {
	skip := fragment.Relayed
	if !r.env.Policy.RelayLate {
		skip |= fragment.Late
	}
	var marks fragment.Flags
	if r.rounds != nil && r.long(fragments) {
		marks = fragment.Long
	}
	for record := range fragments.All() {
		if start := len(r.relayed); record.Flags()&skip == 0 {
			r.relayed, r.sources = append(r.relayed, record...), append(r.sources, source)
			fragment.Record(r.relayed[start:]).Mark(marks)
			marks |= fragment.Follows
		}
	}
}

// long reports whether too many fragments to code are left of a transaction.
func (r *reconciler) long(fragments fragment.Batch) bool {
	left := 0
	for record := range fragments.All() {
		if record.Flags()&fragment.Relayed == 0 {
			left++
		}
	}
	return left > r.env.Policy.OfferAbove
}

// log keeps a transaction's bytes only if a peer could ask for them.
func (r *reconciler) log(tx fragment.Transaction, born time.Duration) {
	if r.rounds == nil {
		tx.Bytes = nil
	} else {
		r.rounds.Grew(r.now)
	}
	r.archive.Accept(r.now, &tx, born)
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
		queued, waiting := r.docket.Bytes()
		r.env.Stats.ValidationBytes.Store(int64(queued))
		r.env.Stats.WaitingBytes.Store(int64(waiting))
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
