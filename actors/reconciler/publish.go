package reconciler

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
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
	// roomInterval is how often a crowded outbox looks for room.
	roomInterval = 100 * time.Millisecond
	// A transaction that is submitted within freshAge of entering the network
	// is on its way already, and needs no confirmation here.
	freshAge = 2 * time.Second
)

// publisher paces the node's own transactions from the outbox to the links.
type publisher struct {
	published, encoded uint64 // own fragments given to the encoders, and taken by one
	ackDue             time.Duration
	urgeAt, roomAt     time.Duration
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
	if r.docket != nil {
		if _, waiting := r.docket.Bytes(); waiting > 0 {
			r.stages.Validator.Send(&mail.Changed{}) // Something may have waited for these.
		}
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
	if r.outbox.Unconfirmed() == 0 {
		r.flushing = r.flushing && r.outbox.Waiting()
		return 0
	}
	if len(r.links.All) > 0 {
		r.insist()
	}
	if len(r.links.All) > 0 && (r.flushing || r.outbox.Charged() > r.env.Policy.OutboxBytes/urgeShare) {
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
	if r.outbox.Unconfirmed() == 0 {
		return
	}
	p, links := &r.env.Policy, len(r.links.All)
	for _, tx := range r.outbox.Expire(outbox.Expiry{
		Until: r.now - p.Retention, Retained: r.archive.Retained(),
		OneSuffices: links > 1 || r.outbox.Charged() > p.OutboxBytes/2, Attended: links >= min(2, max(1, r.expected)),
	}) {
		r.doubt(tx)
	}
}

// insist offers again what peers have not accepted, and makes room if that is short.
func (r *reconciler) insist() {
	if limit := r.env.Policy.OutboxBytes; r.outbox.Charged() > limit/2 {
		if r.now >= r.roomAt {
			r.outbox.MakeRoom(r.now, limit, len(r.links.All))
			r.roomAt = r.now + roomInterval
		}
		r.alarm.By(r.roomAt)
	}
	positions, due := r.outbox.Insist(r.now)
	var keys []byte
	for _, position := range positions {
		if position >= r.archive.Retained() {
			keys = append(keys, r.archive.At(position).Key[:]...)
		}
	}
	r.rounds.Insist(keys)
	r.alarm.By(due)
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

func (p *publishing) Publish(bytes []byte, fragments fragment.Batch) (position uint64, logged, room bool) {
	r := (*reconciler)(p)
	var tx fragment.Transaction
	if fragments == nil {
		tx = r.split(bytes)
	} else {
		tx, _ = fragments.NextTransaction(bytes)
	}
	position, known := r.archive.Find(&tx.Key)
	if known && fragments != nil && r.rounds != nil {
		r.rounds.Resubmit(r.now, &tx.Key)
		r.reconcileAt = r.now
	}
	switch {
	case known && r.outbox.Holds(position):
		return 0, false, true
	case !known || fragments == nil || r.rounds == nil || !r.holds(position):
		r.log(tx, r.now)
		r.send(&tx)
	case r.archive.At(position).Age(r.now) < freshAge:
		return 0, false, true
	default:
		r.archive.Restock(r.now, &tx, r.now, position)
		r.rounds.Grew(r.now)
	}
	return r.archive.Head() - 1, r.rounds != nil, r.published-r.encoded < maxUnencoded
}

// send passes an own transaction on.
func (r *reconciler) send(tx *fragment.Transaction) {
	r.completed += uint32(tx.Count)
	if r.rounds != nil && len(tx.Bytes) > r.largest {
		r.rounds.Offer(0, &tx.Key)
		r.reconcileAt = r.now
		return
	}
	r.relayFragments(tx.Fragments, 0)
	r.published += uint64(tx.Count)
}

// split fragments a transaction over memory that the next call uses again.
func (r *reconciler) split(bytes []byte) fragment.Transaction {
	tx := fragment.Split(r.scratch, bytes, r.env.Policy.FragmentSize)
	r.scratch = tx.Fragments
	return tx
}
