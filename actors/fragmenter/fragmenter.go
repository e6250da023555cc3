// Package fragmenter is the actor that splits the node's own transactions into
// fragments, and joins those from the network. It is part of a node, not an API
// for hosts.
package fragmenter

import (
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/table"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/reassembly"
	"github.com/strokkur/strokkur/messages"
)

// reviewInterval is how often a busy fragmenter reports on its links.
const reviewInterval = 500 * time.Millisecond

type fragmenter struct {
	env    *env.Env
	stages env.Stages
	alarm  *env.Alarm
	pool   *reassembly.Pool
	links  table.Links[link]
	// early says that a fragment may be relayed before its transaction is whole.
	early bool
}

type link struct {
	*reassembly.Link
	peer env.Address
	full bool
}

// Props describes a node's fragmenter.
func Props(e *env.Env, validated bool) *actor.Props {
	return e.Props(env.Fragmenter, func() actor.Actor {
		return &fragmenter{env: e, pool: reassembly.New(e.Policy), early: !e.Policy.RelayWhole && !validated}
	})
}

func (f *fragmenter) Receive(ctx actor.Context) {
	f.stages.Find(f.env, ctx)
	switch m := ctx.Message().(type) {
	case *messages.Fragments:
		f.join(m)
	case *mail.Known:
		for _, run := range m.GetRuns() {
			f.pool.Claim(run)
		}
	case *mail.Submission:
		f.split(m)
	case *messages.Receipt, *mail.Changed, *mail.Evicted, *mail.Ranked, *mail.Restored, *mail.Inquiry, *mail.Cap:
		f.stages.Reconciler.Send(m.(proto.Message)) // They keep their place among the transactions.
	case *mail.Full:
		if l := f.links.Get(m.GetLink()); l != nil {
			l.full = m.GetFull()
		}
	case *messages.Tick:
		f.alarm.Rang()
		f.review()
	case *messages.LinkUp:
		if f.links.Get(m.GetLink()) == nil {
			f.links.Add(m.GetLink(), &link{Link: f.pool.AddLink(m.GetLink()), peer: f.env.Address(m.GetPeer())})
		}
	case *messages.LinkDown:
		if l := f.links.Remove(m.GetLink()); l != nil {
			f.pool.RemoveLink(l.Link)
			f.review()
		}
	case *actor.Started:
		f.alarm = f.env.NewAlarm(ctx.Self())
	case *actor.Stopping, *actor.Restarting:
		f.alarm.Stop()
	}
}

func (f *fragmenter) split(m *mail.Submission) {
	size, room := f.env.Policy.FragmentSize, 0
	for _, tx := range m.GetTransactions() {
		room += fragment.Room(len(tx), size)
	}
	packed := make(fragment.Batch, 0, room)
	for _, tx := range m.GetTransactions() {
		packed = packed.AppendTransaction(tx, size)
	}
	f.stages.Reconciler.Send(&mail.Submission{
		Ticket: m.GetTicket(), Transactions: m.GetTransactions(), Ranks: m.GetRanks(), Names: m.GetNames(), Displaces: m.GetDisplaces(), Stored: m.GetStored(), Packed: packed,
	})
}

// mayGoAhead reports whether fragments may be relayed before their transactions are whole. A full
// link would shed some of every transaction, and the rest would be of no use to its peer.
func (f *fragmenter) mayGoAhead() bool {
	if !f.early || !f.env.Policy.Reconcile {
		return f.early // The paper's protocol holds nothing back.
	}
	return !slices.ContainsFunc(f.links.All, func(l *link) bool { return l.full })
}

func (f *fragmenter) join(m *messages.Fragments) {
	rest, n := fragment.Batch(m.GetPacked()), len(m.GetSources())
	now := f.env.Clock.Now()
	ahead := f.mayGoAhead()
	var early *messages.Fragments
	whole := &mail.Whole{Transactions: make([][]byte, 0, n), Sources: make([]uint64, 0, n)}
	shared := 0 // While each fragment is a transaction, the batch itself serves.
	assembled := func(from *reassembly.Link, tx fragment.Transaction) {
		whole.Transactions, whole.Sources = append(whole.Transactions, tx.Bytes), append(whole.Sources, from.Number)
		if end := shared + len(tx.Fragments); tx.Count == 1 && shared == len(whole.GetPacked()) && end+len(rest) == len(m.GetPacked()) {
			whole.Packed, shared = m.GetPacked()[:end:end], end
		} else {
			whole.Packed = append(whole.Packed, tx.Fragments...)
		}
	}
	for _, source := range m.GetSources() {
		var record fragment.Record
		record, rest = rest.Next()
		if l := f.links.Get(source); l != nil && f.pool.Add(now, l.Link, record, ahead, assembled) {
			if record.Flags()&fragment.Late != 0 && !f.env.Policy.RelayLate {
				continue
			}
			if early == nil {
				early = &messages.Fragments{}
			}
			early.Packed, early.Sources = append(early.Packed, record...), append(early.Sources, source)
		}
	}
	if early != nil {
		f.stages.Router.Send(early)
	}
	if len(whole.GetSources()) > 0 {
		f.stages.Reconciler.Send(whole)
	}
	f.alarm.By(now + reviewInterval)
}

func (f *fragmenter) review() {
	f.pool.Expire(f.env.Clock.Now())
	f.env.Stats.ReassemblyBytes.Store(int64(f.pool.Bytes()))
	for _, l := range f.links.All {
		if l.Unclaimed > 0 {
			l.peer.Send(&messages.Evidence{Unclaimed: l.Unclaimed})
			l.Unclaimed = 0
		}
	}
}
