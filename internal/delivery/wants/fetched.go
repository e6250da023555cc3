package wants

import (
	"cmp"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

// brought is one transaction of an answer, with the claim that it meets.
type brought struct {
	Copy
	claim *claim
	order uint32
}

// Fetched takes the answer to one of a link's fetches. After an offence the link must be closed.
func (t *Table) Fetched(now time.Duration, l *Link, answer *messages.Fetched) *conduct.Offence {
	i := slices.IndexFunc(l.fetches, func(f fetch) bool { return answer.GetNumber() == 0 || answer.GetNumber() == f.number })
	if i < 0 {
		return abuse("sent transactions that were not asked for")
	}
	f := l.fetches[i]
	l.fetches = slices.Delete(l.fetches, i, i+1)
	l.coming -= f.bytes
	if !countsAgree(answer, len(f.claims)) {
		return abuse("answered a fetch with the wrong counts")
	}
	answered := f.claims[:answer.GetAnswered()]
	got, offence := t.match(&f, answered, answer)
	if offence != nil {
		return offence
	}
	if offence := t.takeLong(now, l, answered, answer.GetLong()); offence != nil {
		return offence
	}
	if len(answered) == 0 {
		l.pausedUntil = now + policy.RetryAfter
	}
	for _, c := range f.claims[len(answered):] {
		if len(c.want.claims) > 1 {
			c.notBefore = now + recheckInterval // The other holders have waited for this answer, and now go first.
		}
		t.askAgain(now, c)
	}
	bytes := 0
	for i := range got {
		bytes += len(got[i].Bytes)
		t.take(now, got[i].claim, &got[i].Copy)
	}
	l.measure(now-f.sent, len(answered), bytes)
	for _, c := range answered {
		if c.place == fetching {
			t.drop(now, c) // The peer no longer holds it, or it is too large for the link.
		}
	}
	return nil
}

func countsAgree(answer *messages.Fetched, asked int) bool {
	answered, txs := int64(answer.GetAnswered()), len(answer.GetTransactions())
	eachOrNone := func(length, size int) bool { return length == 0 || length == txs*size }
	return answered <= int64(asked) && int64(txs+len(answer.GetLong())) <= answered && len(answer.GetAgesMs()) == txs &&
		eachOrNone(len(answer.GetTags()), fragment.TagSize) &&
		eachOrNone(len(answer.GetRanks()), 1) &&
		eachOrNone(len(answer.GetPriorities()), wire.RankSize)
}

// match pairs an answer's transactions with their claims, in the order of the peer's log. Pooled ones stay in the order of asking.
func (t *Table) match(f *fetch, claims []*claim, answer *messages.Fetched) ([]brought, *conduct.Offence) {
	txs, room := answer.GetTransactions(), 0
	for _, bytes := range txs {
		if len(bytes) == 0 || len(bytes) > t.policy.MaxTransactionSize {
			return nil, abuse("sent an empty or oversized transaction")
		}
		room += fragment.Room(len(bytes), t.policy.FragmentSize)
	}
	t.scratch = slices.Grow(t.scratch[:0], room)
	free := t.scratch
	got := make([]brought, len(txs))
	for i, bytes := range txs {
		tx := fragment.Split(free, bytes, t.policy.FragmentSize)
		free = tx.Fragments[len(tx.Fragments):]
		at := slices.IndexFunc(claims, func(c *claim) bool { return c.want.Key == tx.Key })
		if at < 0 {
			return nil, abuse("sent a transaction other than those asked for")
		}
		tx.Rank = max(wire.RankAt(answer.GetPriorities(), i), claims[at].stated)
		if tags := answer.GetTags(); len(tags) > 0 {
			tx.Tag = fragment.ReadTag(tags[i*fragment.TagSize:])
		}
		b := &got[i]
		b.claim = claims[at]
		b.Copy = Copy{Transaction: tx, Link: b.claim.link.number, Asked: f.sent, Age: wire.Duration(answer.GetAgesMs()[i])}
		if order := answer.GetRanks(); len(order) > 0 && !b.claim.pooled {
			b.order = order[i]
		}
		claims = claims[at+1:]
	}
	slices.SortStableFunc(got, func(a, b brought) int { return cmp.Compare(a.order, b.order) })
	return got, nil
}

// takeLong has the transactions that an answer only names asked for in chunks.
func (t *Table) takeLong(now time.Duration, l *Link, claims []*claim, long []*messages.Have) *conduct.Offence {
	for _, have := range long {
		if offence := l.CheckHave(have); offence != nil {
			return offence
		}
		at := slices.IndexFunc(claims, func(c *claim) bool { return c.want.Key == fragment.Key(have.GetKey()) })
		if at < 0 {
			return abuse("named a transaction other than those asked for")
		}
		c := claims[at]
		c.size = int(have.GetSize())
		c.served = wire.Rank(have.GetRank())
		if !c.pooled {
			c.stated = max(c.stated, c.served)
			c.rank = max(c.rank, c.stated)
		}
		t.askAgain(now, c)
		claims = claims[at+1:]
	}
	return nil
}

func (t *Table) askAgain(now time.Duration, c *claim) {
	if c.place == fetching {
		t.file(now, c)
		t.land(now, c.want)
	}
}

// take gives the ledger a copy, unless another has come first.
func (t *Table) take(now time.Duration, c *claim, got *Copy) {
	if c.place == gone {
		return
	}
	got.Pooled = c.pooled
	awaited := c.want.state == open || c.woken
	if awaited && !t.node.Take(c.want, got) {
		t.drop(now, c)
		return
	}
	if c.place == fetching {
		t.file(now, c)
	}
}
