package fragmenter

import (
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/reassembly"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

// reviewInterval is how often a busy fragmenter reports on its links.
const reviewInterval = 500 * time.Millisecond

// join takes fragments from the decoder.
func (f *fragmenter) join(m *messages.Fragments) {
	rest, early := fragment.Batch(m.GetPacked()), !f.env.Policy.RelayWhole && f.validation == nil
	for _, source := range m.GetSources() {
		var record fragment.Record
		record, rest = rest.Next()
		l := f.link(source)
		if l == nil {
			continue
		}
		if f.pool.Add(f.now, l.pool, record, early, f.assembled) {
			f.relayFragments(fragment.Batch(record), source)
		}
	}
	f.reviewSoon()
}

func (f *fragmenter) assembled(from *reassembly.Link, tx fragment.Transaction) {
	f.arrive(validation.Arrival{Transaction: tx, Link: from.Number})
}

// arrive takes a whole transaction from the network.
func (f *fragmenter) arrive(a validation.Arrival) {
	f.completed += uint32(a.Count)
	switch {
	case f.archive.Seen(f.now, &a.Key):
	case f.validation == nil:
		f.accept(a)
	default:
		f.validation.Add(a, f.link(a.Link).id)
	}
}

func (f *fragmenter) takeVerdicts() {
	for _, judged := range f.validation.Verdicts() {
		if _, submittedMeanwhile := f.archive.Find(&judged.Key); submittedMeanwhile {
			continue
		}
		if judged.Verdict == host.Accept {
			f.accept(judged.Arrival)
			continue
		}
		f.archive.Add(f.now, &judged.Key, nil, 0)
		if judged.Verdict != host.Reject {
			f.env.Stats.Ignored.Add(1)
			continue
		}
		f.env.Stats.Rejected.Add(1)
		if l := f.link(judged.Link); l != nil {
			l.rejected++
		}
	}
	f.reviewSoon()
}

// accept logs, delivers and passes on a transaction that is new.
func (f *fragmenter) accept(a validation.Arrival) {
	f.log(&a.Transaction, a.Age)
	f.delivery = append(f.delivery, a.Bytes)
	f.env.Stats.Delivered.Add(1)
	f.env.Stats.DeliveredBytes.Add(uint64(len(a.Bytes)))
	// A fetched transaction would lose its age in codewords, and most peers
	// have it already. A long one that was held cannot be pushed cheaply: a
	// peer needs all of it from the few that have it, or the rest wait in turn.
	if a.Fetched || f.reconciler != nil && unrelayed(a.Fragments) > f.env.Policy.OfferAbove {
		f.reconciler.Offer(a.Link, &a.Key)
		f.reconcileAt = f.now
	} else {
		f.relayFragments(a.Fragments, a.Link)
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
func (f *fragmenter) log(tx *fragment.Transaction, age time.Duration) {
	if f.reconciler == nil {
		f.archive.Add(f.now, &tx.Key, nil, 0)
		return
	}
	f.archive.Add(f.now, &tx.Key, tx.Bytes, age)
	f.reconciler.Grew(f.now)
}

func (f *fragmenter) reviewSoon() {
	if f.reviewAt == 0 {
		f.reviewAt = f.now + reviewInterval
	}
}

func (f *fragmenter) review() {
	f.reviewAt = 0
	f.pool.Expire(f.now)
	f.env.Stats.RetainedBytes.Store(int64(f.archive.Bytes()))
	f.env.Stats.ReassemblyBytes.Store(int64(f.pool.Bytes()))
	if f.validation != nil {
		f.env.Stats.ValidationBytes.Store(int64(f.validation.Bytes()))
	}
	for _, l := range f.links {
		f.testify(l, false)
	}
}

func (f *fragmenter) testify(l *link, reconciled bool) {
	l.peer.Send(&messages.Evidence{
		Unclaimed: l.pool.Unclaimed, Rejected: l.rejected, Completed: f.completed - l.reviewed, Reconciled: reconciled,
	})
	l.pool.Unclaimed, l.rejected, l.reviewed = 0, 0, f.completed
}
