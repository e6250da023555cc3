package fragmenter

import (
	"time"

	"github.com/strokkur/strokkur/internal/fragment"
	"github.com/strokkur/strokkur/internal/host"
	"github.com/strokkur/strokkur/internal/reassembly"
	"github.com/strokkur/strokkur/internal/validation"
	"github.com/strokkur/strokkur/messages"
)

// reviewInterval is how often a busy fragmenter reports on its links.
const reviewInterval = 500 * time.Millisecond

// relaysWhole reports whether fragments wait for their transaction.
func (f *fragmenter) relaysWhole() bool { return f.env.Policy.RelayWhole || f.validation != nil }

// join takes fragments from the decoder.
func (f *fragmenter) join(m *messages.Fragments) {
	rest := fragment.Batch(m.GetPacked())
	for _, source := range m.GetSources() {
		var record fragment.Record
		record, rest = rest.Next()
		l := f.link(source)
		if l == nil {
			continue
		}
		fresh := f.pool.Add(f.now, l.pool, record, f.assembled)
		if single := record.First() && record.Last(); fresh && !single && !f.relaysWhole() {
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
	switch {
	case a.Fetched:
		// A codeword would lose its age, and most peers have it already.
		f.reconciler.Fetched(a.Link, &a.Key)
		f.reconcileAt = f.now
	case a.Count == 1 || f.relaysWhole():
		f.relayFragments(a.Fragments, a.Link)
	}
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
