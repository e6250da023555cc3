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

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/archive"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

const (
	keySize = len(fragment.Key{})

	// Bounds on one message.
	maxLayers     = 3
	maxCells      = 45_000 // over all layers
	maxListKeys   = 32_768
	maxFetchKeys  = 8192
	maxOfferKeys  = policy.MaxOfferKeys
	maxExceptions = 32_768
	maxSettleTime = 2 * time.Second
)

// Node is what reconciliation shares with the rest of the ledger.
type Node struct {
	Archive *archive.Archive
	Outbox  *outbox.Outbox
	Cases   *validation.Queue // nil without a validator
	Ranks   *fair.Recent
	// Tray takes the messages for peers.
	Tray *mail.Tray
	// Coming reports whether a transaction is on its way in chunks.
	Coming func(time.Duration, *fragment.Key) bool
	// Take is given each fetched transaction. Its Fragments are good only during the call.
	Take func(*validation.Arrival)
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

	lastUrged     time.Duration
	lastGrowth    time.Duration
	someoneUntold bool
}

// Link is reconciliation's state for one link.
type Link struct {
	// The caller keeps these true. Full says that the link cannot carry all that it is
	// given, and Swamped that the validator cannot judge all that it brings.
	Full, Swamped bool
	RoundTrip     time.Duration
	// Reconciled is set when we come to hold all that the peer did less than the
	// peeling age ago. The caller resets it.
	Reconciled bool

	number  uint64
	peer    outbox.Peer
	largest int  // the largest transaction that the peer takes
	floors  bool // the peer knows of a round's floor
	hasher  hasher
	again   when.Budget
	parking parking
	responder
	requester
	fetcher
}

// New returns a reconciler over a node's archive, which the node adds to.
func New(p policy.Policy, node Node, rng *rand.Rand) *Reconciler {
	return &Reconciler{policy: p, archive: node.Archive, node: node, inFlight: map[fragment.Key]flight{}, resubmissions: resubmissions{rng: rng}}
}

// AddLink starts reconciling with a peer, beginning with all that it retains.
func (r *Reconciler) AddLink(now time.Duration, m *messages.LinkUp) *Link {
	l := &Link{
		number: m.GetLink(), peer: outbox.PeerOf(transport.ID(m.GetPeerId())), largest: int(m.GetMaxTransactionSize()),
		floors: m.GetPacing(), hasher: newHasher([32]byte(m.GetSecret())), fetcher: newFetcher(),
	}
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
		return r.takeSettled(now, l, kind.Settled)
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
		due = when.Earliest(due, r.unpark(now, l))
		due = when.Earliest(due, r.pump(now, l))
	}
	return when.Earliest(due, r.nextRound(now))
}

// say sends a request or a notice, which never waits.
func (r *Reconciler) say(l *Link, m *messages.Control) { r.node.Tray.SendOn(l.number, mail.Peer, m) }

// answer sends what the peer has asked for, when the link's scheduler finds room.
func (r *Reconciler) answer(l *Link, m *messages.Control, best fair.Rank) {
	r.node.Tray.Send(mail.Router, &mail.Answer{Link: l.number, Control: m, Rank: uint32(best)})
}

// floor is the lowest rank to reconcile while one end of a link cannot keep up. The
// two logs then differ much below it, and finding that out would only add to the load.
func (r *Reconciler) floor(l *Link, overloaded bool) fair.Rank {
	if overloaded && l.floors {
		return r.node.Ranks.Bar()
	}
	return 0
}

func abuse(what string) *conduct.Offence {
	return conduct.Offend(messages.Offence_OFFENCE_RECONCILE_ABUSE, "%s", what)
}

func milliseconds(ms uint32) time.Duration { return time.Duration(ms) * time.Millisecond }

// wholeKeys reports whether bytes are whole keys, and not too many.
func wholeKeys(keys []byte, most int) bool {
	return len(keys)%keySize == 0 && len(keys) <= most*keySize
}
