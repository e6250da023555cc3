// Package ledger is all that a node knows of each transaction. A transaction is
// in one place at a time: waiting in the outbox, with the validator, or in the
// log as accepted or refused. So this is where each is delivered once, where
// the node's own are confirmed, and what peers reconcile with.
package ledger

import (
	"math/rand/v2"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/base/table"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/archive"
	"github.com/strokkur/strokkur/internal/delivery/chunks"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/reconcile"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

// Ledger takes messages with Step. Ready then returns what is for the host, and
// leaves what is for other actors in the Tray.
type Ledger struct {
	mail.Tray

	policy *policy.Policy
	stats  *stats.Node
	log    hclog.Logger
	rng    *rand.Rand
	now    time.Duration

	archive *archive.Archive
	outbox  *outbox.Outbox
	cases   *validation.Queue     // nil without a validator
	rounds  *reconcile.Reconciler // nil if the profile has none
	chunks  *chunks.Exchange
	ranks   fair.Recent
	lineage lineage

	links    table.Links[link]
	expected int           // configured peers
	linkedAt time.Duration // when the node last went from no link to one
	publisher
	reviewer

	lastFresh             int // how many the last Relay held
	reconcileAt, chunksAt time.Duration
	// Output that has gathered since the last Ready.
	delivery *messages.Delivery
	relay    *mail.Relay
	known    [][]byte
}

// Ready is what the host must be told.
type Ready struct {
	// Delivery is nil if nothing has arrived.
	Delivery  *messages.Delivery
	Abandoned []host.Abandoned
	// Confirmed lists the submissions that the node need hold no longer.
	Confirmed []uint64
	// Due is when to call Ready again, or zero.
	Due time.Duration
}

// New returns an empty ledger.
func New(p *policy.Policy, validated bool, counters *stats.Node, log hclog.Logger, rng *rand.Rand) *Ledger {
	l := &Ledger{policy: p, stats: counters, log: log, rng: rng, archive: archive.New(p.Retention, p.RetentionBytes, rng), outbox: outbox.New(p)}
	if validated {
		l.cases = validation.New(*p)
	}
	if l.ForgetLinks(); p.Private {
		l.outbox.Stem = l.stem
	}
	return l
}

// Step takes one message.
func (l *Ledger) Step(now time.Duration, message proto.Message) {
	l.now = now
	l.archive.Expire(now)
	switch m := message.(type) {
	case *mail.Whole:
		l.takeJoined(m)
	case *mail.Returned:
		l.cases.Returned(now, m)
	case *mail.Submission:
		l.submit(m)
	case *mail.Room:
		l.room = m
	case *mail.Changed:
		l.changed(m)
	case *mail.Evicted:
		l.evict((*fragment.Key)(m.GetKey()))
		l.sendRelay()
		l.Send(mail.Router, m)
	case *messages.Flush:
		l.flushing = true
	case *messages.Receipt, *mail.Cap:
		l.Send(mail.Router, m)
	case *messages.ExpectedPeers:
		l.expected = int(m.GetCount())
		l.outbox.SetOnly(l.onlyPeer(), true)
	case *messages.LinkUp:
		l.addLink(m)
	case *messages.LinkDown:
		l.removeLink(m.GetLink())
	case interface{ GetLink() uint64 }:
		if from := l.links.Get(m.GetLink()); from != nil && from.rounds != nil {
			l.stepLink(from, message)
		}
	}
}

// Ready does what the last message, or the time, has made due.
func (l *Ledger) Ready(now time.Duration) Ready {
	l.now = now
	l.obeyRulings()
	due := l.publish()
	if l.chunksAt != 0 && now >= l.chunksAt {
		l.chunksAt = l.chunks.Advance(now)
	}
	if l.rounds != nil && l.reconcileAt != 0 && now >= l.reconcileAt {
		l.reconcileAt = l.rounds.Advance(now)
		l.testifyReconciled()
	}
	due = when.Earliest(when.Earliest(due, l.judge()), when.Earliest(l.reconcileAt, l.review()))
	due = when.Earliest(due, l.chunksAt)
	if l.sendRelay(); len(l.known) > 0 {
		l.Send(mail.Decoder, &mail.Known{Runs: l.known})
	}
	ready := Ready{l.delivery, l.outbox.Abandoned, l.outbox.Done, when.Earliest(due, l.archive.Expire(now))}
	l.delivery, l.outbox.Abandoned, l.outbox.Done, l.known, l.taking = nil, nil, nil, nil, 0
	return ready
}

func (l *Ledger) relaying() *mail.Relay {
	if l.relay == nil {
		l.relay = &mail.Relay{}
	}
	return l.relay
}

func (l *Ledger) sendRelay() {
	if m := l.relay; m != nil {
		l.lastFresh = len(m.GetFresh().GetRuns())
		m.Bar, m.Released, l.relay = uint32(l.ranks.Bar()), l.released, nil
		l.Send(mail.Router, m)
	}
}
