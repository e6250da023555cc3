package outbox

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

const (
	// maxLaps is for how many retention periods a refused transaction is offered.
	maxLaps = 4
	// No transaction is given up for room before it has been offered for leastOffer.
	leastOffer = 3 * time.Second
)

// Why a transaction is given up. Each matches ErrAbandoned.
var (
	ErrAbandoned = errors.New("no peer accepted the transaction")
	ErrWithdrawn = fmt.Errorf("%w, and the node's own validator no longer does", ErrAbandoned)
	ErrEvicted   = fmt.Errorf("%w before the host evicted it", ErrAbandoned)
	errExpired   = fmt.Errorf("%w in %d retention periods", ErrAbandoned, maxLaps)
	errOutranked = fmt.Errorf("%w before a higher priority needed its room in the outbox", ErrAbandoned)
	errStarved   = fmt.Errorf("%w, because higher priorities filled the links for a retention period", ErrAbandoned)
	errCrowded   = fmt.Errorf("%w, and the outbox needed its room", ErrAbandoned)
)

// Abandon stops offering the transaction at a position, if it is an own one.
func (o *Outbox) Abandon(position uint64, why error) {
	if e := o.find(position); e != nil {
		o.abandon(e, why)
		o.tidy()
	}
}

func (o *Outbox) abandon(e *entry, why error) {
	if e.witness == 0 {
		o.report(e.member, why)
	}
	o.finish(e)
}

// report frees a transaction's room at once.
func (o *Outbox) report(m member, why error) {
	o.Abandoned = append(o.Abandoned, host.Abandoned{Transaction: m.tx(), Why: why, Ticket: m.of.ticket, Index: int(m.index)})
	size := len(m.tx()) + policy.OutboxOverhead
	m.of.size, o.charged = m.of.size-size, o.charged-size
}

// Displace gives up transactions below a rank until the outbox is within its
// limit: the lowest first, and the newest first among equals.
func (o *Outbox) Displace(rank fair.Rank) {
	type victim struct {
		waiter
		sent *entry
	}
	var victims []victim
	for _, w := range o.all(func(w *waiter) bool { return w.rank() < rank }) {
		victims = append(victims, victim{waiter: w})
	}
	for i := range o.sent {
		if e := &o.sent[i]; e.of != nil && e.rank() < rank {
			victims = append(victims, victim{waiter{member: e.member}, e})
		}
	}
	slices.SortFunc(victims, func(a, b victim) int {
		return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(b.of.ticket, a.of.ticket), cmp.Compare(b.index, a.index))
	})
	for _, v := range victims {
		switch {
		case o.charged <= o.policy.OutboxBytes:
		case v.sent == nil:
			o.giveUp([]waiter{v.waiter}, errOutranked)
		default:
			o.report(v.member, errOutranked)
			o.finish(v.sent)
		}
	}
	o.tidy()
}

// Oldest is when the oldest unconfirmed transaction was logged, or zero.
func (o *Outbox) Oldest() time.Duration {
	if len(o.sent) == 0 {
		return 0
	}
	return o.sent[0].logged
}

// Expiry describes what the log offers no more, and the node's peers.
type Expiry struct {
	// It is what was logged up to a time, or before a position.
	Until    time.Duration
	Retained uint64
	// OneSuffices says that one peer's acceptance will now do, and Attended
	// that enough peers are linked for their refusals to count.
	OneSuffices, Attended bool
}

// Expire finishes expired transactions, or queues them to be sent again. Of
// the latter, it returns those that peers have only refused.
func (o *Outbox) Expire(x Expiry) (doubted [][]byte) {
	for i := 0; i < len(o.sent) && (o.sent[i].logged <= x.Until || o.sent[i].position < x.Retained); i++ {
		e := &o.sent[i]
		refused := e.witness == 0 && e.refusals > 0 && x.Attended && e.logged <= x.Until
		switch {
		case e.of == nil:
		case e.witness != 0 && x.OneSuffices:
			o.finish(e)
		case refused && e.laps+1 == maxLaps:
			o.abandon(e, errExpired)
		default:
			if refused {
				e.laps, doubted = e.laps+1, append(doubted, e.tx())
			}
			e.again = true
			o.wait(waiter{e.member, fragment.Split(nil, e.tx(), o.policy.FragmentSize).Fragments}, e.rank())
			e.of = nil
			o.open--
		}
	}
	o.tidy()
	return doubted
}

// MakeRoom keeps slow peers, and transactions that nobody wants, from stopping
// submissions. Oldest first, it lets go of those that one of several peers has
// accepted while over half of the limit is charged, and gives up those that
// peers refuse while over three quarters is.
func (o *Outbox) MakeRoom(now time.Duration, limit, links int) {
	for i := 0; i < len(o.sent) && o.charged > limit/2; i++ {
		switch e := &o.sent[i]; {
		case e.of == nil:
		case e.witness != 0:
			if links > 1 {
				o.finish(e)
			}
		case o.charged > limit/4*3 && int(e.refusals) >= min(2, links) && (e.laps > 0 || now-e.logged >= leastOffer):
			o.abandon(e, errCrowded)
		}
	}
	o.tidy()
}
