package validation

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// overhead is charged against a link's bytes for each transaction.
const overhead = 64

// Arrival is a whole transaction and how it came.
type Arrival struct {
	fragment.Transaction
	Link uint64
	Peer []byte // the identity at the other end of the link
	// Fetched says that reconciliation brought it, with an Age and no Fragments.
	Fetched bool
	Age     time.Duration
}

func (a *Arrival) cost() int { return len(a.Bytes) + overhead }

// Docket is the reconciler's record of what is with the validator actor. It
// admits cases within each link's bound, and so bounds that actor too.
type Docket struct {
	limit  int
	last   uint64
	cases  map[uint64]*Arrival
	keys   map[fragment.Key]*Arrival
	queued map[uint64]int // bytes, by link
	bytes  int
}

// NewDocket returns an empty docket.
func NewDocket(p policy.Policy) *Docket {
	return &Docket{limit: p.LinkValidationBytes(), cases: map[uint64]*Arrival{}, keys: map[fragment.Key]*Arrival{}, queued: map[uint64]int{}}
}

// Bytes is the docket's size, as charged to its links.
func (d *Docket) Bytes() int { return d.bytes }

// Holds reports whether a transaction is queued or being judged.
func (d *Docket) Holds(key *fragment.Key) bool { return d.keys[*key] != nil }

// RoomToFetch reports whether a link's share would take one fetch's answer.
// Codewords fill only the first quarter of it and one transaction more, and an
// answer takes less than its second half.
func (d *Docket) RoomToFetch(link uint64) bool { return d.queued[link] < d.limit/2 }

// Open makes a case of a transaction. It returns nil if there is one already,
// or if the link's share is full: reconciliation then brings it again.
func (d *Docket) Open(a Arrival) *mail.Case {
	queued := d.queued[a.Link]
	if d.Holds(&a.Key) || queued+a.cost() > d.limit || !a.Fetched && queued >= d.limit/4 {
		return nil
	}
	// It lies in a batch, which it must not keep alive.
	if a.Fragments = slices.Clone(a.Fragments); a.Count == 1 && !a.Fetched {
		a.Bytes = fragment.Record(a.Fragments).Data()
	}
	d.last++
	d.cases[d.last], d.keys[a.Key] = &a, &a
	d.charge(a.Link, a.cost())
	return &mail.Case{Number: d.last, Link: a.Link, PeerId: a.Peer, Transaction: a.Bytes}
}

// Close takes a case out, and returns nil if that has been done.
func (d *Docket) Close(number uint64) *Arrival {
	a := d.cases[number]
	if a != nil {
		delete(d.cases, number)
		delete(d.keys, a.Key)
		d.charge(a.Link, -a.cost())
	}
	return a
}

func (d *Docket) charge(link uint64, bytes int) {
	d.bytes += bytes
	if d.queued[link] += bytes; d.queued[link] == 0 {
		delete(d.queued, link)
	}
}
