package outbox

import (
	"errors"
	"fmt"
	"time"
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
		o.Abandoned = append(o.Abandoned, Abandoned{e.tx, why})
	}
	o.finish(e)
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
		case e.tx == nil:
		case e.witness != 0 && x.OneSuffices:
			o.finish(e)
		case refused && e.laps+1 == maxLaps:
			o.abandon(e, errExpired)
		default:
			if refused {
				e.laps, doubted = e.laps+1, append(doubted, e.tx)
			}
			o.waiting.Push(part{of: e.of, txs: [][]byte{e.tx}, laps: e.laps})
			e.tx = nil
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
		case e.tx == nil:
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
