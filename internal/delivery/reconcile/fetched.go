package reconcile

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

func (r *Reconciler) takeFetched(now time.Duration, l *Link, answer *messages.Fetched) *conduct.Offence {
	if l.fetches.Len() == 0 {
		return abuse("sent transactions that were not asked for")
	}
	f := l.fetches.Pop()
	l.fetching, l.coming = l.fetching-len(f.asked), l.coming-f.bytes
	r.landed(f.asked)
	answered, txs := int(answer.GetAnswered()), answer.GetTransactions()
	tags, ranks, priorities := answer.GetTags(), answer.GetRanks(), answer.GetPriorities()
	if answered < 0 || answered > len(f.asked) || len(txs) > answered || len(answer.GetAgesMs()) != len(txs) ||
		len(tags) > 0 && len(tags) != len(txs)*fragment.TagSize || len(ranks) > 0 && len(ranks) != len(txs) ||
		len(priorities) > 0 && len(priorities) != len(txs)*wire.RankSize {
		return abuse("answered a fetch with the wrong counts")
	}
	if answered == 0 {
		l.pausedUntil = now + retryAfter
	}
	for _, w := range f.asked[answered:] {
		l.wanted.Push(w)
	}
	got, offence := r.match(f.asked[:answered], txs)
	if offence != nil {
		return offence
	}
	bytes := 0
	for i := range got {
		// The answer may have been on its way for all the time since we asked.
		got[i].Born = f.sent - milliseconds(answer.GetAgesMs()[i])
		if bytes += len(txs[i]); len(tags) > 0 {
			got[i].Tag = fragment.ReadTag(tags[i*fragment.TagSize:])
		}
		if len(ranks) > 0 {
			got[i].order = ranks[i]
		}
		if len(priorities) > 0 {
			got[i].Rank = fair.Rank(binary.LittleEndian.Uint16(priorities[i*wire.RankSize:]))
		}
	}
	l.measure(now-f.sent, len(txs), bytes)
	slices.SortStableFunc(got, func(a, b brought) int { return cmp.Compare(a.order, b.order) })
	for i := range got {
		r.take(now, l, &got[i])
	}
	for i := range answered {
		f.asked[i].finish()
	}
	return nil
}

// brought is one transaction of an answer, with the want that it meets.
type brought struct {
	validation.Arrival
	want  *want
	order uint32
}

// match pairs transactions with the wants that they answer. A want with none
// is one that the peer no longer holds, or that is too large for us.
func (r *Reconciler) match(asked []want, txs [][]byte) ([]brought, *conduct.Offence) {
	got, room := make([]brought, 0, len(txs)), 0
	for _, bytes := range txs {
		if len(bytes) == 0 || len(bytes) > r.policy.MaxTransactionSize {
			return nil, abuse("sent an empty or oversized transaction")
		}
		room += fragment.Room(len(bytes), r.policy.FragmentSize)
	}
	r.scratch = slices.Grow(r.scratch[:0], room)
	free := r.scratch
	for _, bytes := range txs {
		tx := fragment.Split(free, bytes, r.policy.FragmentSize)
		free = tx.Fragments[len(tx.Fragments):]
		for ; len(asked) > 0 && asked[0].key != tx.Key; asked = asked[1:] {
			asked[0].refuse()
		}
		if len(asked) == 0 {
			return nil, abuse("sent a transaction other than those asked for")
		}
		got, asked = append(got, brought{Arrival: validation.Arrival{Transaction: tx, Fetched: true, Again: asked[0].again}, want: &asked[0]}), asked[1:]
	}
	for i := range asked {
		asked[i].refuse()
	}
	return got, nil
}

// take passes a fetched transaction on, unless it is so old that we may have
// delivered and forgotten it.
func (r *Reconciler) take(now time.Duration, l *Link, got *brought) {
	w := got.want
	if r.resolve(l, w) {
		return
	}
	if got.Again.Resubmission != 0 {
		got.Born = now
	}
	if !r.Date(now, &got.Arrival) {
		w.refuse()
		return
	}
	if r.turns.progress(now, l); w.round != nil {
		w.round.fetched++
	}
	got.Link = l.number
	r.node.Take(&got.Arrival)
	if !r.resolve(l, w) {
		l.leaveUndecided(w)
	}
}

// Date reports whether a transaction is young enough to take, and leaves it time to be passed on.
func (r *Reconciler) Date(now time.Duration, a *validation.Arrival) bool {
	if _, known := r.archive.Find(&a.Key); !known && now-a.Born > policy.PassedOnUntil(r.archive.Horizon(now)) {
		return false
	}
	retention := r.policy.Retention
	a.Born = max(a.Born, now-retention+min(ageGrace, retention/graceShare))
	return true
}
