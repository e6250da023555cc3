package outbox

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// No more transactions leave while hiddenWindow bytes are on stems.
const hiddenWindow = 1 << 20

// hiding is the private transactions that have left by a stem, and have not come back.
type hiding struct {
	// Stem, if set, is asked first about each new transaction. It returns when to
	// try again, or zero to have the transaction published.
	Stem func(tx *fragment.Transaction, failures int) (retry time.Duration)

	hidden      map[fragment.Key]*hidden
	hiddenBytes int
	retries     when.Agenda[*hidden]
}

type hidden struct {
	waiter
	failures int
	away     bool // on a stem, and not waiting for the next
}

// hide reports whether the transaction needs no publishing now.
func (o *Outbox) hide(w waiter, tx *fragment.Transaction) bool {
	if o.Stem == nil || w.again {
		return false
	}
	h := o.hidden[tx.Key]
	switch {
	case h == nil || !h.away && h.member != w.member:
		h = &hidden{waiter: w}
	case h.member != w.member:
		o.settle(w.member) // It has been submitted twice.
		return true
	}
	retry := o.Stem(tx, h.failures)
	if delete(o.hidden, tx.Key); retry == 0 {
		return false
	}
	if o.hidden == nil {
		o.hidden = map[fragment.Key]*hidden{}
	}
	o.hidden[tx.Key] = h
	o.setAway(h, true)
	o.retries.Push(retry, h)
	return true
}

func (o *Outbox) setAway(h *hidden, away bool) {
	size := len(h.tx()) + policy.OutboxOverhead
	if h.away = away; !away {
		size = -size
	}
	o.hiddenBytes += size
}

// Retry has those that have not come back in time wait for another stem.
func (o *Outbox) Retry(now time.Duration) {
	for h := range o.retries.Until(now) {
		if h.away {
			o.setAway(h, false)
			h.failures++
			o.wait(h.waiter, h.rank())
		}
	}
}

// RetryAt is when Retry is next needed, or zero.
func (o *Outbox) RetryAt() time.Duration { return o.retries.Due() }

// Hides reports whether a transaction is an own one that has left by a stem.
func (o *Outbox) Hides(key *fragment.Key) bool { return len(o.hidden) > 0 && o.hidden[*key] != nil }

// unhide takes a hidden transaction from wherever it is.
func (o *Outbox) unhide(key *fragment.Key) (h *hidden) {
	if !o.Hides(key) {
		return nil
	}
	h = o.hidden[*key]
	if delete(o.hidden, *key); h.away {
		o.setAway(h, false)
	} else {
		o.stopWaiting(h.waiter)
	}
	return h
}

// Surface takes a transaction that has just been logged, and reports whether it
// is a hidden one. It then awaits confirmation like any other.
func (o *Outbox) Surface(now time.Duration, key *fragment.Key, find func(*fragment.Key) (uint64, bool)) bool {
	h := o.unhide(key)
	if h != nil {
		position, _ := find(key)
		o.sent, o.open = append(o.sent, entry{member: h.member, position: position, logged: now}), o.open+1
	}
	return h != nil
}
