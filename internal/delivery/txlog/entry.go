package txlog

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// Entry is what a node remembers of a transaction that has had its verdict.
type Entry struct {
	Key fragment.Key
	// born is when it entered the network, and first when the node first logged it.
	born, first instant
	place       place
	Rank        fair.Rank
	Story       Story
}

// Story is how a transaction came, and how it ended. It is kept for the host to look up.
type Story struct {
	Way host.Way
	End End
	// Peers has the ledger's number for the peer that brought it. Its Way is Submitted once an own
	// one is confirmed, and Peers then has those that did so. Zero is none.
	Peers [2]uint16
}

// End is what has become of a transaction.
type End uint8

// The ends.
const (
	// Held is for one that the host has accepted.
	Held End = iota
	Ignored
	// GivenUp is for one that was postponed for too long.
	GivenUp
	Rejected
	Evicted
	Included
)

// instant is a time in milliseconds, which wraps after 49 days.
type instant uint32

func instantOf(at time.Duration) instant { return instant(at.Milliseconds()) }

func (at instant) age(now time.Duration) time.Duration {
	return time.Duration(int32(instantOf(now)-at)) * time.Millisecond
}

// Age is how long ago the transaction entered the network, as far as is known.
func (e *Entry) Age(now time.Duration) time.Duration { return e.born.age(now) }

// Known is how long ago the node first logged the transaction.
func (e *Entry) Known(now time.Duration) time.Duration { return e.first.age(now) }

// Listed reports whether the entry was added with its bytes, and is the last that was.
func (e *Entry) Listed() bool { return e.place < refused }

// Refused reports whether the host has turned the transaction down, or evicted it.
func (e *Entry) Refused() bool { return e.place == refused || e.place == evicted }

// Evicted reports whether the host has accepted the transaction, and then evicted it.
// One that it evicts before the verdict, or before an own one is sent, has only its Story to say so.
func (e *Entry) Evicted() bool { return e.place == evicted }

// Redate takes another peer's word on when the transaction entered the network. The latest
// time counts, so that one peer cannot cut the retention short. None is later than the
// node's own first sight of the transaction, so that no peer can lengthen it.
func (e *Entry) Redate(now, born time.Duration) {
	age := max(now-born, e.first.age(now))
	if !e.Refused() && age < e.Age(now) {
		e.born = instantOf(now - age)
	}
}

func (e *Entry) capAges(now time.Duration) {
	e.born = instantOf(now - min(e.Age(now), OldestAge))
	e.first = instantOf(now - min(e.Known(now), OldestAge))
}
