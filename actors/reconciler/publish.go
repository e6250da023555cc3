package reconciler

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// The node's own fragments run at most maxUnencoded ahead of its fastest
	// link. Past ackAfter, encoders are asked how far they have got, and if
	// none says within ackPatience they are taken to have caught up.
	maxUnencoded = 4096
	ackAfter     = 256
	ackPatience  = time.Second
	// With one part in urgeShare of the outbox unconfirmed, peers are urged to
	// reconcile, every urgeInterval.
	urgeShare    = 8
	urgeInterval = 500 * time.Millisecond
)

// publisher paces the node's own transactions from the outbox to the links.
type publisher struct {
	published, encoded uint64 // own fragments given to the encoders, and taken by one
	ackDue             time.Duration
	urgeAt             time.Duration
	flushing           bool
	scratch            fragment.Batch
}

func (r *reconciler) submit(m *mail.Whole) {
	if r.interrupted != nil && r.interrupted.GetTicket() == m.GetTicket() {
		r.interrupted = nil
		return
	}
	r.outbox.Add(m.GetTicket(), m.GetTransactions(), m.GetPacked())
	if r.interrupted == nil {
		r.interrupted = m
	}
}

// publish moves the outbox on, and returns when to call it again.
func (r *reconciler) publish() (due time.Duration) {
	r.expireOutbox()
	if r.outbox.Waiting() && len(r.links.All) > 0 {
		if r.published-r.encoded >= maxUnencoded && r.now >= r.ackDue {
			r.encoded = r.published
		}
		if r.published-r.encoded < maxUnencoded {
			r.outbox.Release(r.now, (*publishing)(r))
			r.ackDue = r.now + ackPatience
			r.reviewSoon()
		}
		if r.outbox.Waiting() {
			r.alarm.By(r.ackDue)
		}
	}
	if r.rounds == nil {
		r.outbox.ConfirmAll()
	}
	if r.outbox.Unconfirmed() == 0 {
		r.flushing = r.flushing && r.outbox.Waiting()
		return 0
	}
	if len(r.links.All) > 0 && (r.flushing || r.outbox.Unconfirmed() > r.env.Policy.OutboxBytes/urgeShare) {
		if r.now >= r.urgeAt {
			r.rounds.Urge(r.now)
			r.urgeAt, r.flushing = r.now+urgeInterval, r.flushing && r.outbox.Waiting()
		}
		return r.urgeAt
	}
	return r.outbox.Oldest() + r.env.Policy.Retention
}

// expireOutbox sends again what was offered for the retention period and not
// confirmed. One peer's word will then do if a second was there to contradict
// it and did not, or if waiting for a second would soon stop submissions.
func (r *reconciler) expireOutbox() {
	if r.outbox.Unconfirmed() > 0 {
		p := &r.env.Policy
		oneSuffices := len(r.links.All) > 1 || r.outbox.Unconfirmed() > p.OutboxBytes/2
		r.outbox.Expire(r.now-p.Retention, r.archive.Retained(), oneSuffices)
	}
}

func (r *reconciler) hasOnePeer() bool { return len(r.links.All) == 1 && r.expected <= 1 }

// serial returns the number to put on a batch that holds own fragments.
func (r *reconciler) serial() uint64 {
	if r.published-r.encoded < ackAfter {
		return 0
	}
	return r.published
}

// publishing is the reconciler as the outbox sees it.
type publishing reconciler

func (p *publishing) Head() uint64 { return p.archive.Head() }

func (p *publishing) Publish(bytes []byte, fragments fragment.Batch, again bool) bool {
	r := (*reconciler)(p)
	if fragments == nil {
		r.scratch = r.scratch[:0].AppendTransaction(bytes, r.env.Policy.FragmentSize)
		fragments = r.scratch
	}
	tx, _ := fragments.NextTransaction(bytes)
	// What we only remember was ignored, or is past its retention. The host
	// has just accepted it, and peers that remember it too will drop it.
	if position, known := r.archive.Find(&tx.Key); again || !known || r.archive.Transaction(position) == nil {
		r.log(&tx, 0)
		r.relayFragments(tx.Fragments, 0)
		r.published += uint64(tx.Count)
		r.completed += uint32(tx.Count)
	}
	return r.published-r.encoded < maxUnencoded
}
