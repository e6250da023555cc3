// Package reconcile finds every transaction that a peer holds and the node lacks,
// whatever was lost on the way. Package wants then gets them.
//
// In a round, a node compares the part of a peer's log that it has not yet
// checked with the part of its own from the same time. It learns the
// difference from a sketch whose size follows that difference, or from a plain
// list when that is smaller. It runs one round at a time, so that a gap is found
// once however many peers could fill it, but a peer that stalls loses its turn.
package reconcile

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

// Bounds on one message.
const (
	maxLayers     = 3
	maxCells      = 45_000 // over all layers
	maxListKeys   = 32_768
	maxExceptions = 32_768
	maxSettleTime = 2 * time.Second
)

// Fate is what has become of a transaction that a round has found.
type Fate uint8

// The fates.
const (
	// Lacking is for one that is to be fetched, and Unjudged for one that is with the validator.
	Lacking Fate = iota
	Unjudged
	Accepted
	// Refused is also for one that has been postponed, or that the peer has not brought.
	Refused
)

// Finding is how a round has found a key.
type Finding struct {
	// The peer holds it at this Rank or above, and the round Began at this time.
	Rank  fair.Rank
	Began time.Duration
	// Last says that no later round will find it again, and Unsure that the peer may have refused it instead.
	Last, Unsure bool
	// InOrder has it fetched and judged after those that were found before it, even if the node has it and it is postponed.
	InOrder bool
}

// Node is the rest of the ledger, as reconciliation sees it.
type Node interface {
	// Room reports whether Found may be called for a link now.
	Room(link uint64) bool
	// Found takes a key of a peer's range that the log lacked for that time.
	Found(link uint64, key *fragment.Key, how Finding) Fate
	// Fate says what has become of it since.
	Fate(*fragment.Key) Fate
	// Lacks takes a key that a pool round has found, and reports whether that has had no verdict.
	Lacks(link uint64, key *fragment.Key) bool
	// RoomInPool reports whether FoundInPool may be called for a link now.
	RoomInPool(link uint64) bool
	// Crowded reports whether many that a link has brought are postponed.
	Crowded(link uint64) bool
	// Unexplained reports whether a transaction has been postponed without a name, and could be pulled again.
	Unexplained(*fragment.Key) bool
	// FoundInPool is Found for a key that the node lacked, and that may be of any age. It has no Rank, so that
	// what is young goes first: only that can expire. Those of pool rounds go in the order in which they are told.
	FoundInPool(link uint64, key *fragment.Key, how Finding)
	// Unconfirmed is for how many own transactions a link's rounds are to be confirmed.
	Unconfirmed(link uint64) int
	// Confirm takes a peer's word that it has accepted a transaction, or has refused it.
	Confirm(link uint64, key *fragment.Key, accepted bool)
}

// Reconciler plays both parts, for all links.
type Reconciler struct {
	// Saturated says that the links use nearly all of the uplink, and most of them wait for it. The caller sets it.
	Saturated bool

	policy *policy.Policy
	log    *txlog.Log
	node   Node
	tray   *mail.Tray
	links  []*Link

	turns         turns
	restoring     restoring
	pooling       poolTurn
	top           top
	refusals      ring.Queue[refusal]
	lastGrowth    time.Duration
	someoneUntold bool
}

// Link is reconciliation's state for one link.
type Link struct {
	// The caller keeps these true. Full says that the link cannot carry all that it is
	// given, and Behind that the validator cannot judge all that it brings.
	Full, Behind bool
	// Overloaded says that it is Behind with more than what pool rounds have found.
	Overloaded bool
	RoundTrip  time.Duration
	// Reconciled is set when we come to hold all that the peer did less than the
	// peeling age ago. The caller resets it.
	Reconciled bool

	number uint64
	floors bool // the peer knows of a round's floor
	// exceptions says that the peer reads those of a Settled. The first release does not.
	exceptions bool
	// retention is the shorter of the peer's and the node's own.
	retention time.Duration
	hasher    hasher
	responder
	requester
	pooler
}

// New returns a reconciler over a node's log, which the node adds to. It puts its messages in a tray.
func New(p *policy.Policy, log *txlog.Log, node Node, tray *mail.Tray) *Reconciler {
	return &Reconciler{policy: p, log: log, node: node, tray: tray}
}

// AddLink starts reconciling with a peer, beginning with all that it retains.
func (r *Reconciler) AddLink(now time.Duration, m *messages.LinkUp) *Link {
	l := &Link{
		number:     m.GetLink(),
		floors:     m.GetPacing(),
		exceptions: m.GetRetentionMs() != 0,
		retention:  r.policy.LinkRetention(wire.Duration(m.GetRetentionMs())),
		hasher:     newHasher([32]byte(m.GetSecret())),
		responder:  responder{told: true},
		requester:  requester{expected: initialDifference, stale: true, staleAt: now, urgentAt: now},
	}
	if m.GetKeeping() {
		l.pooler = pooler{keeping: true, gap: &gap{due: now + restorePatience}}
	}
	r.links = append(r.links, l)
	return l
}

// RemoveLink forgets a link.
func (r *Reconciler) RemoveLink(l *Link) {
	r.turns.yield(l)
	r.pooling.yield(l)
	r.links = slices.DeleteFunc(r.links, func(other *Link) bool { return other == l })
}

// Handle takes a peer's message. After an offence the link must be closed.
func (r *Reconciler) Handle(now time.Duration, l *Link, m *messages.Control) *conduct.Offence {
	switch kind := m.GetKind().(type) {
	case *messages.Control_SketchRequest:
		return r.serveSketch(now, l, kind.SketchRequest)
	case *messages.Control_ListRequest:
		return r.serveList(now, l, kind.ListRequest)
	case *messages.Control_Settled:
		return r.takeSettled(l, kind.Settled)
	case *messages.Control_Sketch:
		return r.takeSketch(now, l, kind.Sketch)
	case *messages.Control_List:
		return r.takeList(now, l, kind.List)
	}
	return nil
}

// Grew tells the peers that have seen the log's end that it has moved. It is
// the only cause of rounds on an old link, so an idle link is silent.
func (r *Reconciler) Grew(now time.Duration) {
	r.lastGrowth = now
	if !r.someoneUntold {
		return
	}
	r.someoneUntold = false
	for _, l := range r.links {
		if !l.told {
			l.told = true
			r.tray.Say(l.number, &messages.Control{Kind: &messages.Control_Offer{Offer: &messages.Offer{}}})
		}
	}
}

// Offered takes a peer's word that its log has grown, and whether it asks for a round at once.
func (l *Link) Offered(now time.Duration, urgent bool) {
	l.makeStale(now)
	if urgent && l.urgentAt == 0 {
		l.urgentAt = now + urgentSettle
	}
}

// Advance does what is due, and returns when it is next needed, or zero. It
// must also be called after each other method.
func (r *Reconciler) Advance(now time.Duration) (due time.Duration) {
	for _, l := range r.links {
		if l.round != nil {
			due = when.Earliest(due, r.advanceRound(now, l))
		}
		due = when.Earliest(due, r.tellBacklog(now, l))
		due = when.Earliest(due, l.rewindIfDue(now))
	}
	due = when.Earliest(due, r.nextPoolRound(now))
	return when.Earliest(due, r.nextRound(now))
}

func (r *Reconciler) answer(l *Link, m *messages.Control, best fair.Rank) {
	r.tray.Send(mail.Router, &mail.Outgoing{Link: l.number, Control: m, Rank: uint32(best)})
}

// progress keeps a link's turn.
func (r *Reconciler) progress(now time.Duration, l *Link) {
	if l.round.gap != nil {
		r.pooling.progress(now, l)
	} else {
		r.turns.progress(now, l)
	}
}

func abuse(what string) *conduct.Offence {
	return conduct.Offend(messages.Offence_OFFENCE_RECONCILE_ABUSE, "%s", what)
}
