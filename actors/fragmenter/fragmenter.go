// Package fragmenter is the actor through which every transaction passes: it
// splits the node's own, joins those from the network, has them validated,
// delivers and relays each once, and keeps them for reconciliation. It is part
// of a node, not an API for hosts.
package fragmenter

import (
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/codec/reassembly"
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
	delivery [][]byte // logged and not yet given to the host
	// interrupted is the submission being handled. After a panic the
	// supervisor sends it again, although it is already in the outbox.
	interrupted *messages.Submission
	expected    int // configured peers
}

type fragmenter struct {
	*lasting
	env         *env.Env
	hooks       host.Hooks
	findDecoder func() *actor.PID
	decoder     env.Address // known from the first link on
	alarm       *env.Alarm
	now         time.Duration // when the present message was taken

	pool       *reassembly.Pool
	reconciler *reconcile.Reconciler // nil if the profile has none
	validation *validation.Queue     // nil without a validator
	links      []*link
	numbers    []uint64 // the links' numbers, to search without touching them

	relay
	publisher
	reconcileAt time.Duration
	reviewAt    time.Duration
	completed   uint32 // fragments of whole transactions so far, wrapping
}

type link struct {
	number        uint64
	id            transport.ID
	peer, encoder env.Address
	pool          *reassembly.Link
	reconcile     *reconcile.Link
	rejected      uint32 // since the last Evidence
	reviewed      uint32 // fragmenter.completed at the last Evidence
}

// Props describes a node's fragmenter.
func Props(e *env.Env, hooks host.Hooks, decoder func() *actor.PID) *actor.Props {
	kept := &lasting{archive: archive.New(e.Policy.Retention, e.Policy.RetentionBytes, e.NewRand())}
	return e.Props(env.Fragmenter, func() actor.Actor {
		f := &fragmenter{lasting: kept, env: e, hooks: hooks, findDecoder: decoder, pool: reassembly.New(e.Policy)}
		if e.Policy.Reconcile {
			f.reconciler = reconcile.New(e.Policy, f.archive, (*reconciling)(f))
		}
		return f
	})
}

func (f *fragmenter) Receive(ctx actor.Context) {
	f.now = f.env.Clock.Now()
	switch m := ctx.Message().(type) {
	case *messages.Fragments:
		f.join(m)
	case *messages.Submission:
		f.submit(m)
	case *messages.Tick:
		f.alarm.Rang()
	case *messages.Encoded:
		f.encoded = max(f.encoded, m.GetSerial())
	case *messages.Judged:
		f.takeVerdicts()
	case *messages.Heard:
		f.hear(m)
	case *messages.Receipt:
		if l := f.link(m.GetLink()); l != nil {
			l.peer.Send(m)
		}
	case *messages.LinkUp:
		f.addLink(m)
	case *messages.LinkDown:
		f.removeLink(m.GetLink())
	case *messages.Flush:
		f.flushing = true
	case *messages.ExpectedPeers:
		if f.expected = int(m.GetCount()); f.hasOnePeer() {
			f.outbox.Trust(f.links[0].id)
		}
	case *actor.Started:
		f.start(ctx.Self())
	case *actor.Stopping, *actor.Restarting:
		f.alarm.Stop()
		return
	default:
		return
	}
	f.advance()
	if ctx.Message() == f.interrupted {
		f.interrupted = nil
	}
}

func (f *fragmenter) start(self *actor.PID) {
	f.alarm = f.env.NewAlarm(self)
	if f.hooks.Validate != nil {
		address := f.env.Address(self.GetId())
		f.validation = validation.New(f.env, f.hooks, func() { address.Send(&messages.Judged{}) })
	}
}

// advance does whatever the last message, or the time, has made due.
func (f *fragmenter) advance() {
	f.alarm.By(f.publish())
	f.alarm.By(f.relayDue())
	if f.reconciler != nil && f.reconcileAt != 0 && f.now >= f.reconcileAt {
		f.reconcileAt = f.reconciler.Advance(f.now)
	}
	if f.reviewAt != 0 && f.now >= f.reviewAt {
		f.review()
	}
	f.alarm.By(f.reconcileAt)
	f.alarm.By(f.reviewAt)

	if txs := f.delivery; len(txs) > 0 {
		f.delivery = nil
		f.hooks.Deliver(&messages.Delivery{Transactions: txs})
	}
	if tickets := f.outbox.Done; len(tickets) > 0 {
		f.outbox.Done = nil
		f.hooks.Confirmed(tickets)
	}
}

func (f *fragmenter) link(number uint64) *link {
	if i := slices.Index(f.numbers, number); i >= 0 {
		return f.links[i]
	}
	return nil
}

func (f *fragmenter) addLink(m *messages.LinkUp) {
	number := m.GetLink()
	switch {
	case f.link(number) != nil:
	case m.GetAgain():
		// The peer may be waiting for answers that the last fragmenter owed.
		f.env.Address(m.GetPeer()).Send(&messages.Disconnected{Reason: "the link's state was lost in a restart"})
	default:
		f.decoder = f.env.Address(f.findDecoder().GetId())
		l := &link{
			number: number, id: transport.ID(m.GetPeerId()), reviewed: f.completed,
			peer: f.env.Address(m.GetPeer()), encoder: f.env.Address(m.GetEncoder()), pool: f.pool.AddLink(number),
		}
		f.links, f.numbers = append(f.links, l), append(f.numbers, number)
		if f.reconciler != nil {
			l.reconcile, f.reconcileAt = f.reconciler.AddLink(f.now, number, [32]byte(m.GetSecret())), f.now
		}
	}
}

func (f *fragmenter) removeLink(number uint64) {
	i := slices.Index(f.numbers, number)
	if i < 0 {
		return
	}
	l := f.links[i]
	f.links, f.numbers = slices.Delete(f.links, i, i+1), slices.Delete(f.numbers, i, i+1)
	f.pool.RemoveLink(l.pool)
	if f.validation != nil {
		f.validation.RemoveLink(number)
	}
	if f.reconciler != nil {
		f.reconciler.RemoveLink(l.reconcile)
		f.reconcileAt = f.now
	}
	f.reviewSoon()
}
