package fragmenter

import (
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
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

func (f *fragmenter) submit(m *messages.Submission) {
	if f.interrupted != nil && f.interrupted.GetTicket() == m.GetTicket() {
		f.interrupted = nil
		return
	}
	f.outbox.Add(m.GetTicket(), m.GetTransactions())
	if f.interrupted == nil {
		f.interrupted = m
	}
}

// publish moves the outbox on, and returns when to call it again.
func (f *fragmenter) publish() (due time.Duration) {
	f.expireOutbox()
	if f.outbox.Waiting() && len(f.links) > 0 {
		if f.published-f.encoded >= maxUnencoded && f.now >= f.ackDue {
			f.encoded = f.published
		}
		if f.published-f.encoded < maxUnencoded {
			f.outbox.Release(f.now, (*publishing)(f))
			f.ackDue = f.now + ackPatience
			f.reviewSoon()
		}
		if f.outbox.Waiting() {
			f.alarm.By(f.ackDue)
		}
	}
	if f.reconciler == nil {
		f.outbox.ConfirmAll()
	}
	if f.outbox.Unconfirmed() == 0 {
		f.flushing = f.flushing && f.outbox.Waiting()
		return 0
	}
	if len(f.links) > 0 && (f.flushing || f.outbox.Unconfirmed() > f.env.Policy.OutboxBytes/urgeShare) {
		if f.now >= f.urgeAt {
			f.reconciler.Urge(f.now)
			f.urgeAt, f.flushing = f.now+urgeInterval, f.flushing && f.outbox.Waiting()
		}
		return f.urgeAt
	}
	return f.outbox.Oldest() + f.env.Policy.Retention
}

// expireOutbox sends again what was offered for the retention period and not
// confirmed. One peer's word will then do if a second was there to contradict
// it and did not, or if waiting for a second would soon stop submissions.
func (f *fragmenter) expireOutbox() {
	if f.outbox.Unconfirmed() > 0 {
		p := &f.env.Policy
		oneSuffices := len(f.links) > 1 || f.outbox.Unconfirmed() > p.OutboxBytes/2
		f.outbox.Expire(f.now-p.Retention, f.archive.Retained(), oneSuffices)
	}
}

func (f *fragmenter) hasOnePeer() bool { return len(f.links) == 1 && f.expected <= 1 }

// serial returns the number to put on a batch that holds own fragments.
func (f *fragmenter) serial() uint64 {
	if f.published-f.encoded < ackAfter {
		return 0
	}
	return f.published
}

// publishing is the fragmenter as the outbox sees it.
type publishing fragmenter

func (p *publishing) Head() uint64 { return p.archive.Head() }

func (p *publishing) Publish(bytes []byte, again bool) bool {
	f := (*fragmenter)(p)
	tx := fragment.Split(f.scratch, bytes, f.env.Policy.FragmentSize)
	f.scratch = tx.Fragments
	// What we only remember was ignored, or is past its retention. The host
	// has just accepted it, and peers that remember it too will drop it.
	if position, known := f.archive.Find(&tx.Key); again || !known || f.archive.Transaction(position) == nil {
		f.log(&tx, 0)
		f.relayFragments(tx.Fragments, 0)
		f.published += uint64(tx.Count)
		f.completed += uint32(tx.Count)
	}
	return f.published-f.encoded < maxUnencoded
}
