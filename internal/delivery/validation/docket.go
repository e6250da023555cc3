package validation

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/reconcile"
)

// overhead is charged against a link's queued bytes for each transaction.
const overhead = 64

// Arrival is a whole transaction and how it came.
type Arrival struct {
	fragment.Transaction
	// Link is zero for an own transaction, about which the host is asked again.
	Link uint64
	Peer []byte // the identity at the other end of the link
	// Born is when it entered the network, as far as is known.
	Born time.Duration
	// Fetched says that reconciliation brought it, with no Fragments.
	Fetched bool
	Again   reconcile.Again
	// Blameless says that the node has judged it before.
	Blameless bool
	// Waiting says that the validator has postponed it.
	Waiting bool
	Number  uint64
}

// Docket is the reconciler's record of what is with the validator actor. It
// admits cases within each link's bound, and so bounds that actor too.
type Docket struct {
	policy          *policy.Policy
	last            uint64
	cases           map[uint64]*Arrival
	keys            map[fragment.Key]*Arrival
	queued, waiting account
}

// account counts bytes, in all and by link.
type account struct {
	total  int
	byLink map[uint64]int
}

func (a *account) charge(link uint64, bytes int) {
	if link == 0 {
		return // The outbox bounds the node's own.
	}
	a.total += bytes
	if a.byLink[link] += bytes; a.byLink[link] == 0 {
		delete(a.byLink, link)
	}
}

// NewDocket returns an empty docket.
func NewDocket(p *policy.Policy) *Docket {
	return &Docket{
		policy: p, cases: map[uint64]*Arrival{}, keys: map[fragment.Key]*Arrival{},
		queued: account{byLink: map[uint64]int{}}, waiting: account{byLink: map[uint64]int{}},
	}
}

// Bytes returns the sizes of what awaits a first verdict and of what has been postponed.
func (d *Docket) Bytes() (queued, waiting int) { return d.queued.total, d.waiting.total }

// Find returns a transaction that is queued, being judged or waiting, or nil.
func (d *Docket) Find(key *fragment.Key) *Arrival { return d.keys[*key] }

// FetchRoom is how many bytes may be fetched by a link. Codewords fill only the
// first quarter of its share and one transaction more, and the last answer
// takes less than the second half.
func (d *Docket) FetchRoom(link uint64) int {
	return d.policy.LinkValidationBytes()/2 - d.queued.byLink[link]
}

// RoomToWait reports whether more of a link's transactions could be postponed.
func (d *Docket) RoomToWait(link uint64) bool {
	return d.waiting.byLink[link] < d.policy.LinkWaitingBytes()/2
}

// Open makes a case of a transaction. It returns nil if there is one already,
// or if the link's share is full: reconciliation then brings it again.
func (d *Docket) Open(a Arrival) *mail.Case {
	queued, cost, limit := d.queued.byLink[a.Link], len(a.Bytes)+overhead, d.policy.LinkValidationBytes()
	if d.Find(&a.Key) != nil || queued+cost > limit || !a.Fetched && queued >= limit/4 {
		return nil
	}
	// It lies in a batch, which it must not keep alive.
	if a.Fragments = slices.Clone(a.Fragments); a.Count == 1 && len(a.Fragments) > 0 {
		a.Bytes = fragment.Record(a.Fragments).Data()
	}
	d.last++
	a.Number, d.cases[d.last], d.keys[a.Key] = d.last, &a, &a
	d.queued.charge(a.Link, cost)
	return &mail.Case{Number: d.last, Link: a.Link, PeerId: a.Peer, Transaction: a.Bytes, Tag: uint64(a.Tag)}
}

// Postpone notes that a case waits, and returns nil if that has been done.
func (d *Docket) Postpone(number uint64) *Arrival {
	a := d.cases[number]
	if a == nil || a.Waiting {
		return nil
	}
	a.Waiting = true
	d.queued.charge(a.Link, -len(a.Bytes)-overhead)
	d.waiting.charge(a.Link, waitingCost(a.Bytes))
	return a
}

// Close takes a case out, and returns nil if that has been done.
func (d *Docket) Close(number uint64) *Arrival {
	a := d.cases[number]
	switch {
	case a == nil:
		return nil
	case a.Waiting:
		d.waiting.charge(a.Link, -waitingCost(a.Bytes))
	default:
		d.queued.charge(a.Link, -len(a.Bytes)-overhead)
	}
	delete(d.cases, number)
	delete(d.keys, a.Key)
	return a
}
