package outbox

import (
	"cmp"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
)

const (
	// A stem has failed if its transaction is not back within one or two times stemPatience of
	// leaving, beside what its bytes take at stemRate.
	stemPatience, stemRate = 1500 * time.Millisecond, 256 << 10
	// It is also given slowStems times what the slowest of late took, to leave or to come
	// back. The peers set that, so it counts for at most a slowestShare of the retention.
	slowStems, slowestShare = 4, 8
	// From the third on, each stem is given twice as long as the last, up to a longestShare
	// of the retention. It may be crossing slow relays, or waiting after Later.
	promptStems, longestShare = 2, 4
)

// hiding is the private transactions that are on stems.
type hiding struct {
	hiddenBytes int
	// filledBy is the rank of the last to leave while those were within their bound.
	filledBy fair.Rank
	slowest  time.Duration
}

// hiddenSize is what an entry counts for as it goes on a stem. What nobody accepts must not stop
// all others, so one never fills the bound, and none counts through the long waits of its later stems.
func (o *Outbox) hiddenSize(e *Entry) int {
	if e.phase == hidden && e.tries >= promptStems {
		return 0
	}
	return min(e.size(), o.policy.Bounds.Of(bound.HiddenBytes)/2)
}

// mayHide reports whether the stems have room for a rank. What outranks those that have filled them may have as much again.
func (o *Outbox) mayHide(rank fair.Rank) bool {
	if !o.policy.Bounds.Full(bound.HiddenBytes, o.hiddenBytes) {
		return true
	}
	return rank > o.filledBy && o.hiddenBytes < 2*o.policy.Bounds.Of(bound.HiddenBytes)
}

func (h *hiding) observe(took time.Duration) { h.slowest = max(took, h.slowest-(h.slowest-took)/16) }

// hide reports false if a private transaction is to be broadcast after all.
func (o *Outbox) hide(now time.Duration, e *Entry) bool {
	if !o.node.Stem(e, int(e.tries)) {
		return false
	}
	if o.hiddenBytes < o.policy.Bounds.Of(bound.HiddenBytes) {
		o.filledBy = e.Rank
	}
	o.enter(e, leaving)
	e.since = now
	o.setDeadline(e)
	return true
}

// setDeadline is for an entry that waits for another stem. The first may have arrived,
// and once nodes have forgotten it, another would be delivered again.
func (o *Outbox) setDeadline(e *Entry) {
	if e.tries > 0 {
		o.setTimer(e, max(e.firstLeft, o.linkedAt)+policy.PassedOnUntil(o.policy.Retention))
	}
}

// passDeadline gives an entry up, unless the node has been cut off meanwhile.
func (o *Outbox) passDeadline(now time.Duration, e *Entry) {
	switch {
	case len(o.links) == 0:
		o.setTimer(e, now+o.policy.Retention)
	case now < o.linkedAt+policy.PassedOnUntil(o.policy.Retention):
		o.setDeadline(e)
	default:
		o.Abandon(e, errUnreturned)
	}
}

// Hidden reports whether the transaction has been given to a stem, and has not come back.
func (e *Entry) Hidden() bool { return e.phase == leaving || e.phase != published && e.left != 0 }

// Untold reports whether no peer has had the transaction from this node.
func (e *Entry) Untold() bool { return e.phase != published && e.left == 0 }

// Leaving reports whether the transaction waits on a link for its stem.
func (e *Entry) Leaving() bool { return e.phase == leaving }

// Left starts the timer of a transaction that waits for its stem no longer.
func (o *Outbox) Left(now time.Duration, e *Entry) {
	if e.phase != leaving {
		return
	}
	patience := stemPatience + time.Duration(o.rng.Int64N(int64(stemPatience)))
	patience += time.Duration(len(e.Bytes)) * time.Second / stemRate
	doubled := patience << max(int(e.tries)+1-promptStems, 0)
	patience = max(patience, min(doubled, o.policy.Retention/longestShare))
	o.observe(now - e.since)
	o.enter(e, hidden)
	e.left = now
	e.firstLeft = cmp.Or(e.firstLeft, now)
	e.arrives = now + patience
	o.setTimer(e, e.arrives)
}

// AllLeft is Left for every transaction that waits for its stem.
func (o *Outbox) AllLeft(now time.Duration) {
	for e := range o.all {
		o.Left(now, e)
	}
}

func (o *Outbox) failStem(now time.Duration, e *Entry) {
	overdue := e.arrives + min(slowStems*o.slowest, o.policy.Retention/slowestShare)
	switch {
	case now < overdue:
		o.setTimer(e, overdue)
	case o.node.Returning(e):
		o.setTimer(e, now+stemPatience)
	case e.Rank < o.displacing && now < o.roomAt:
		// It must be waiting when makeRoom next runs. On another stem it would be spared again.
		o.setTimer(e, o.roomAt)
	default:
		o.enter(e, waiting) // It must stop counting as it began to.
		e.tries++
		o.wait(e)
		o.setDeadline(e)
	}
}

// Surface takes an entry whose transaction has come from the network, and has been logged. A
// private node asks no peer about it for a retention period, since that would give it away.
func (o *Outbox) Surface(now time.Duration, e *Entry) {
	if e.phase == published {
		return
	}
	if e.left != 0 {
		o.observe(now - e.left)
	}
	e.quiet = o.policy.Private
	e.born = now
	o.publish(now, e, o.policy.YoungUntil())
}
