// Package reconcile makes sure that a node gets every transaction its peers
// hold, whatever codewords lost.
//
// In a round, a node compares the part of a peer's log that it has not yet
// checked with the part of its own from the same time. It learns the
// difference from a sketch whose size follows that difference, or from a plain
// list when that is smaller, and fetches what it lacks. It runs one round at a
// time, so that a gap is fetched once however many peers could fill it, but a
// peer that stalls loses its turn.
package reconcile

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/archive"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

const (
	keySize = len(fragment.Key{})

	// Bounds on one message.
	maxLayers     = 3
	maxCells      = 45_000 // over all layers
	maxListKeys   = 32_768
	maxFetchKeys  = 8192
	maxOfferKeys  = 256
	maxExceptions = 32_768
	maxSettleTime = 2 * time.Second
)

// Standing is where a transaction is with the validator.
type Standing uint8

// The standings.
const (
	Absent Standing = iota
	Queued
	Waiting
)

// Fetched is a transaction that a peer has sent on request. Its Fragments are
// good only during the call that it is given to.
type Fetched struct {
	fragment.Transaction
	// Born is when it entered the network.
	Born time.Duration
	Again
}

// Node is what reconciliation needs of the rest of the node.
type Node interface {
	// Send queues a message on a link's stream.
	Send(link uint64, m *messages.Control)
	// Take gives the node a fetched transaction.
	Take(link uint64, tx *Fetched)
	// Standing says whether a transaction is with the validator.
	Standing(key *fragment.Key) Standing
	// Hurry ends the wait of a transaction that is with the validator.
	Hurry(key *fragment.Key, again Again)
	// FetchRoom is how many bytes may be on their way from the link.
	FetchRoom(link uint64) int
	// RoomToWait reports whether more of the link's transactions could be postponed.
	RoomToWait(link uint64) bool
	// Unconfirmed counts the node's own transactions that await confirmation.
	Unconfirmed() int
	// Confirmed passes on what a peer says of our log.
	Confirmed(link uint64, word outbox.Word)
	// Reconciled reports that we hold all that a peer did when a round began,
	// less than the peeling age ago.
	Reconciled(link uint64)
}

// Reconciler plays both parts, for all links.
type Reconciler struct {
	policy  policy.Policy
	archive *archive.Archive
	node    Node
	links   []*Link

	turns    turns
	inFlight map[fragment.Key]flight // bounded by the links' fetches
	scratch  fragment.Batch
	resubmissions

	offers        []byte // keys not yet offered; more than maxOfferKeys says "many"
	offersFrom    uint64 // the link that they all came by, or zero
	lastOffered   time.Duration
	lastUrged     time.Duration
	lastGrowth    time.Duration
	someoneUntold bool
}

// Link is reconciliation's state for one link.
type Link struct {
	number  uint64
	largest int // the largest transaction that the peer takes
	hasher  hasher
	again   env.Budget
	parking parking
	responder
	requester
	fetcher
}

// New returns a reconciler over the archive, which the node adds to.
func New(p policy.Policy, a *archive.Archive, node Node, rng *rand.Rand) *Reconciler {
	return &Reconciler{policy: p, archive: a, node: node, inFlight: map[fragment.Key]flight{}, resubmissions: resubmissions{rng: rng}}
}

// AddLink starts reconciling with a peer, beginning with all that it retains.
// The peer is sent no transaction above the largest size.
func (r *Reconciler) AddLink(now time.Duration, number uint64, secret [32]byte, largest int) *Link {
	l := &Link{number: number, largest: largest, hasher: newHasher(secret), fetcher: newFetcher()}
	l.told, l.expected = true, initialDifference
	l.stale, l.urgentAt = true, now
	r.links = append(r.links, l)
	return l
}

// RemoveLink forgets a link.
func (r *Reconciler) RemoveLink(l *Link) {
	for l.fetches.Len() > 0 {
		r.landed(l.fetches.Pop().asked)
	}
	r.turns.yield(l)
	r.links = slices.DeleteFunc(r.links, func(other *Link) bool { return other == l })
}

// Handle takes a peer's message. After an offence the link must be closed.
func (r *Reconciler) Handle(now time.Duration, l *Link, m *messages.Control) *conduct.Offence {
	switch kind := m.GetKind().(type) {
	case *messages.Control_SketchRequest:
		return r.serveSketch(now, l, kind.SketchRequest)
	case *messages.Control_ListRequest:
		return r.serveList(now, l, kind.ListRequest)
	case *messages.Control_Fetch:
		return r.serveFetch(now, l, kind.Fetch)
	case *messages.Control_Settled:
		return r.takeSettled(l, kind.Settled)
	case *messages.Control_Offer:
		return r.takeOffer(now, l, kind.Offer)
	case *messages.Control_Sketch:
		return r.takeSketch(now, l, kind.Sketch)
	case *messages.Control_List:
		return r.takeList(now, l, kind.List)
	case *messages.Control_Fetched:
		return r.takeFetched(now, l, kind.Fetched)
	}
	return nil
}

// Advance does what is due, and returns when it is next needed, or zero. It
// must also be called after each other method.
func (r *Reconciler) Advance(now time.Duration) time.Duration {
	due := r.passOnAgain(now)
	for _, l := range r.links {
		due = env.Earliest(due, r.unpark(now, l))
		due = env.Earliest(due, r.pump(now, l))
	}
	return env.Earliest(env.Earliest(due, r.passOn(now)), r.nextRound(now))
}

func abuse(what string) *conduct.Offence {
	return conduct.Offend(messages.Offence_OFFENCE_RECONCILE_ABUSE, "%s", what)
}

func milliseconds(ms uint32) time.Duration { return time.Duration(ms) * time.Millisecond }

// wholeKeys reports whether bytes are whole keys, and not too many.
func wholeKeys(keys []byte, most int) bool {
	return len(keys)%keySize == 0 && len(keys) <= most*keySize
}
