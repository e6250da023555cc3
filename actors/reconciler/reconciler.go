// Package reconciler is the actor that keeps a node's log of transactions in
// step with its peers' logs. Every transaction passes the log, so this is also
// where each is delivered once, and where the node's own are confirmed. It is
// part of a node, not an API for hosts.
package reconciler

import (
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/table"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/archive"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/reconcile"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

// lasting is the state that outlives a restart, because losing it would lose a
// transaction or deliver one twice.
type lasting struct {
	archive  *archive.Archive
	outbox   outbox.Outbox
	docket   *validation.Docket // nil without a validator
	cases    []*mail.Case       // on the docket and not yet sent
	hurried  []uint64           // cases that should wait no longer, not yet sent
	delivery *messages.Delivery // logged and not yet given to the host
	// interrupted is the submission being handled. After a panic the
	// supervisor sends it again, although it is already in the outbox.
	interrupted *mail.Whole
	expected    int // configured peers
}

type reconciler struct {
	*lasting
	env    *env.Env
	hooks  host.Hooks
	stages env.Stages
	alarm  *env.Alarm
	now    time.Duration         // when the present message was taken
	rounds *reconcile.Reconciler // nil if the profile has none
	links  table.Links[link]
	// largest is the largest transaction that every peer takes.
	largest int

	publisher
	relayed     fragment.Batch // for the router
	sources     []uint64       // of each of those
	fetched     fragment.Batch // for the decoder
	claimed     fragment.Batch // for the fragmenter
	reconcileAt time.Duration
	reviewAt    time.Duration
	completed   uint32 // fragments of whole transactions so far, wrapping
}

type link struct {
	number    uint64
	id        transport.ID
	largest   int // the largest transaction that the peer takes
	peer      env.Address
	reconcile *reconcile.Link
	rejected  uint32 // since the last Evidence
	reviewed  uint32 // reconciler.completed at the last Evidence
}

// Props describes a node's reconciler.
func Props(e *env.Env, hooks host.Hooks) *actor.Props {
	kept := &lasting{archive: archive.New(e.Policy.Retention, e.Policy.RetentionBytes, e.NewRand())}
	if hooks.Validate != nil {
		kept.docket = validation.NewDocket(&e.Policy)
	}
	return e.Props(env.Reconciler, func() actor.Actor {
		r := &reconciler{lasting: kept, env: e, hooks: hooks}
		if e.Policy.Reconcile {
			r.rounds = reconcile.New(e.Policy, r.archive, (*reconciling)(r), e.NewRand())
		}
		return r
	})
}

func (r *reconciler) Receive(ctx actor.Context) {
	r.stages.Find(r.env, ctx)
	r.now = r.env.Clock.Now()
	r.archive.Expire(r.now)
	switch m := ctx.Message().(type) {
	case *mail.Whole:
		if len(m.GetSources()) == 0 {
			r.submit(m)
		} else {
			r.takeJoined(m)
		}
	case *mail.Rulings:
		r.takeRulings(m)
	case *mail.Evicted:
		r.evict((*fragment.Key)(m.GetKey()))
	case *mail.Changed:
		r.stages.Validator.Send(m)
	case *messages.Tick:
		r.alarm.Rang()
		r.env.Stats.RetainedBytes.Store(int64(r.archive.Bytes()))
	case *messages.Encoded:
		r.encoded = max(r.encoded, m.GetSerial())
	case *messages.Heard:
		r.hear(m)
	case *messages.Receipt:
		r.stages.Router.Send(m)
	case *messages.LinkUp:
		r.addLink(m)
	case *messages.LinkDown:
		r.removeLink(m.GetLink())
	case *messages.Flush:
		r.flushing = true
	case *messages.ExpectedPeers:
		if r.expected = int(m.GetCount()); r.hasOnePeer() {
			r.outbox.Trust(outbox.PeerOf(r.links.All[0].id))
		}
	case *actor.Started:
		r.alarm = r.env.NewAlarm(ctx.Self())
	case *actor.Stopping, *actor.Restarting:
		r.alarm.Stop()
		return
	default:
		return
	}
	r.advance()
	if ctx.Message() == r.interrupted {
		r.interrupted = nil
	}
}

// advance does whatever the last message, or the time, has made due.
func (r *reconciler) advance() {
	r.alarm.By(r.publish())
	if r.rounds != nil && r.reconcileAt != 0 && r.now >= r.reconcileAt {
		r.reconcileAt = r.rounds.Advance(r.now)
	}
	if r.reviewAt != 0 && r.now >= r.reviewAt {
		r.review()
	}
	r.alarm.By(r.reconcileAt)
	r.alarm.By(r.reviewAt)
	r.alarm.By(r.archive.Expire(r.now))
	r.dispatch()
}

// dispatch sends what has gathered for the other stages and for the host.
func (r *reconciler) dispatch() {
	if len(r.sources) > 0 {
		r.stages.Router.Send(&messages.Fragments{Packed: slices.Clone(r.relayed), Sources: slices.Clone(r.sources), Serial: r.serial()})
		r.relayed, r.sources = r.relayed[:0], r.sources[:0]
	}
	if len(r.cases) > 0 || len(r.hurried) > 0 {
		r.stages.Validator.Send(&mail.Cases{Cases: r.cases, Hurried: r.hurried})
		r.cases, r.hurried = nil, nil
	}
	if len(r.fetched) > 0 {
		r.stages.Decoder.Send(&messages.Fragments{Packed: r.fetched})
		r.fetched = nil
	}
	if len(r.claimed) > 0 {
		r.stages.Fragmenter.Send(&messages.Fragments{Packed: r.claimed})
		r.claimed = nil
	}
	if delivery := r.delivery; len(delivery.GetTransactions()) > 0 {
		r.delivery = nil
		r.hooks.Deliver(delivery)
	}
	for len(r.outbox.Abandoned) > 0 {
		given := r.outbox.Abandoned[0]
		r.outbox.Abandoned = r.outbox.Abandoned[1:]
		r.env.Stats.Abandoned.Add(1)
		r.hooks.Abandoned(given.Transaction, given.Why)
	}
	if tickets := r.outbox.Done; len(tickets) > 0 {
		r.outbox.Done = nil
		r.hooks.Confirmed(tickets)
	}
}

func (r *reconciler) addLink(m *messages.LinkUp) {
	number := m.GetLink()
	switch {
	case r.links.Get(number) != nil:
	case m.GetAgain():
		// The peer may be waiting for answers that the last reconciler owed.
		r.env.Address(m.GetPeer()).Send(&messages.Disconnected{Reason: "the link's state was lost in a restart"})
	default:
		l := &link{number: number, id: transport.ID(m.GetPeerId()), reviewed: r.completed, peer: r.env.Address(m.GetPeer())}
		r.archive.Outlast(time.Duration(m.GetRetentionMs()) * time.Millisecond)
		l.largest = int(m.GetMaxTransactionSize())
		if r.links.Add(number, l); r.rounds != nil {
			l.reconcile, r.reconcileAt = r.rounds.AddLink(r.now, number, [32]byte(m.GetSecret()), l.largest), r.now
		}
		r.findLargest()
	}
}

func (r *reconciler) removeLink(number uint64) {
	r.stages.Validator.Send(&messages.LinkDown{Link: number})
	if l := r.links.Remove(number); l != nil && r.rounds != nil {
		r.rounds.RemoveLink(l.reconcile)
		r.reconcileAt = r.now
	}
	r.findLargest()
}

func (r *reconciler) findLargest() {
	r.largest = r.env.Policy.MaxTransactionSize
	for _, l := range r.links.All {
		r.largest = min(r.largest, l.largest)
	}
}
