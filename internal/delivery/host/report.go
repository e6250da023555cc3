package host

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/transport"
)

// State is where a transaction is, as its host is told.
type State uint8

// The states.
const (
	Unknown State = iota
	Waiting
	Postponed
	Accepted
	Ignored
	Rejected
	Evicted
	Included
)

// String is the manual's word.
func (s State) String() string {
	return [...]string{"unknown", "waiting", "later", "accepted", "ignored", "rejected", "evicted", "included"}[s]
}

// Way is how a transaction came to a node. Zero is not known.
type Way uint8

// The ways.
const (
	Submitted Way = iota + 1
	Restored
	Pushed
	Decoded
	Pulled
	Stemmed
)

// String is the manual's word.
func (w Way) String() string {
	return [...]string{"", "submitted", "restored", "pushed", "decoded", "pulled", "stem"}[w]
}

// Report is what a node knows of one transaction.
type Report struct {
	// Inquiry is the number of the one that it answers. It is zero when a transaction that is followed leaves the outbox.
	Inquiry uint64
	Key     fragment.Key

	State State
	Rank  fair.Rank
	// Came is by the node's clock, or zero.
	Came  time.Duration
	Peer  transport.ID
	Way   Way
	Lacks []string

	// An own transaction is in the outbox unless it is Confirmed, or Abandoned says why it was given up.
	Own, Confirmed bool
	Abandoned      error
	ConfirmedBy    []transport.ID
}

// Pending reports whether the transaction is in the outbox.
func (r *Report) Pending() bool { return r.Own && !r.Confirmed && r.Abandoned == nil }
