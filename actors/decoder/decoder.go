// Package decoder is the actor that peels the codewords of all of a node's
// links together. It is part of a node, not an API for hosts.
package decoder

import (
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/table"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/peeling"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// tickGrain groups timeouts, so that feedback comes in batches.
const tickGrain = 5 * time.Millisecond

type decoder struct {
	env    *env.Env
	stages env.Stages
	alarm  *env.Alarm
	batch  *env.Batch
	lag    env.Lag
	graph  *peeling.Graph
	links  table.Links[link]
	review
	watch
}

type link struct {
	*peeling.Link
	peer, encoder     env.Address
	reviewed          uint32 // review.fresh at the link's last Evidence
	sending           bool
	routing, steering bool
	overtaken         uint32 // pushes since the last Evidence
	// The count of senders that its peer has, and its slot among them.
	told int
	slot uint32
}

// Props describes a node's decoder.
func Props(e *env.Env) *actor.Props {
	batch := &env.Batch{}
	return e.BatchedProps(env.Decoder, batch, func() actor.Actor {
		return &decoder{env: e, batch: batch, graph: peeling.New(e.Policy)}
	})
}

func (d *decoder) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *messages.Inbound:
		if l := d.links.Get(m.GetLink()); l != nil {
			d.decode(l, m.GetDatagram())
		}
	case *mail.Known:
		d.stages.Find(d.env, ctx)
		d.learn(m)
	case *mail.RoundTrip:
		if l := d.links.Get(m.GetLink()); l != nil {
			l.RoundTrip = time.Duration(m.GetNanoseconds())
		}
	case *messages.Tick:
		d.tick()
	case *messages.Receipt:
		d.pass()
		d.stages.Fragmenter.Send(m)
	case *messages.LinkUp:
		if d.links.Get(m.GetLink()) == nil {
			d.stages.Find(d.env, ctx)
			added := d.graph.AddLink(m.GetLink(), wire.NewKey([32]byte(m.GetSecret())))
			// The peer may send again what is in the window, so that counts as decoded in its time.
			reviewed := d.fresh - uint32(d.graph.WindowLen())
			d.links.Add(m.GetLink(), &link{
				Link: added, peer: d.env.Address(m.GetPeer()), encoder: d.env.Address(m.GetEncoder()),
				reviewed: reviewed, sending: true, routing: m.GetRouting(), steering: m.GetSteering(),
			})
			d.reviewIn(d.env.Clock.Now(), tickGrain)
		}
	case *messages.LinkDown:
		if l := d.links.Remove(m.GetLink()); l != nil {
			d.graph.RemoveLink(l.Link)
			d.reviewIn(d.env.Clock.Now(), tickGrain)
		}
	case *actor.Started:
		d.alarm = d.env.NewAlarm(ctx.Self())
	case *actor.Stopping, *actor.Stopped, *actor.Restarting:
		d.alarm.Stop()
		return
	}
	if d.batch.Ends() {
		d.pass()
	}
}

func (d *decoder) decode(l *link, datagram *messages.Datagram) {
	now := d.env.Clock.Now()
	d.graph.Lag = d.lag.At(d.env, now)
	d.graph.Receive(now, l.Link, datagram.GetCodewords())
	if l.routing {
		d.decodeRouted(now, l, datagram)
	}
	if len(datagram.GetRepairs())+len(datagram.GetTaggedRepairs()) > 0 {
		before := d.graph.Uncoded()
		d.graph.Receive(now, l.Link, datagram.GetRepairs())
		d.graph.ReceiveNet(now, l.Link, datagram.GetTaggedRepairs())
		d.env.Stats.FragmentsRepaired.Add(d.graph.Uncoded() - before)
	}
	if wanted := datagram.GetWanted(); len(wanted) > 0 {
		d.answer(l, wanted)
	}
	d.reviewIn(now, reviewInterval)
}

// learn takes the fragments that did not come through the decoder.
func (d *decoder) learn(m *mail.Known) {
	now, pieces := d.env.Clock.Now(), false
	for _, run := range m.GetRuns() {
		for record := range fragment.Batch(run).All() {
			d.graph.Learn(now, record)
			d.fresh, pieces = d.fresh+1, pieces || !record.Last()
		}
	}
	d.reviewIn(now, reviewInterval)
	if pieces {
		d.pass()
		d.stages.Fragmenter.Send(m)
	}
}

func (d *decoder) answer(l *link, wanted []uint32) {
	var repairs [][]byte
	for i, id := range wanted {
		if frag := d.graph.Lookup(l.Link, id); frag != nil {
			repair := wire.AppendCodeword(make([]byte, 0, wire.Size(1, len(frag))+fragment.TagSize), wanted[i:i+1], frag)
			repairs = append(repairs, d.graph.Tag(l.Link, id).Append(repair))
		}
	}
	if len(repairs) > 0 {
		d.stages.Router.Send(&mail.Repair{Link: l.Number, Repairs: repairs})
	}
}

// pass hands what was decoded to the fragmenter.
func (d *decoder) pass() {
	if g := d.graph; len(g.Sources) > 0 {
		d.fresh += uint32(len(g.Sources))
		d.env.Stats.FragmentsDecoded.Add(uint64(len(g.Sources)))
		d.stages.Fragmenter.Send(&messages.Fragments{Packed: slices.Clone(g.Decoded), Sources: slices.Clone(g.Sources)})
		g.Decoded, g.Sources = g.Decoded[:0], g.Sources[:0]
	}
	d.wakeForGraph()
}

func (d *decoder) wakeForGraph() {
	if due := d.graph.Due(); due != 0 {
		d.alarm.By((due + tickGrain - 1).Truncate(tickGrain))
	}
}

func (d *decoder) tick() {
	d.alarm.Rang()
	now := d.env.Clock.Now()
	d.graph.Advance(now)
	for _, l := range d.links.All {
		t := &l.Tally
		if t.Lost > 0 {
			l.encoder.Send(&messages.Feedback{Lost: t.Lost})
			t.Lost = 0
		}
		if len(t.Wanted) > 0 {
			d.stages.Router.Send(&mail.Wanted{Link: l.Number, Identifiers: t.Wanted})
			t.Wanted = nil
		}
		if t.Unsolved > 0 {
			d.reviewIn(now, reviewInterval)
		}
	}
	if d.reviewAt != 0 && now >= d.reviewAt {
		d.reviewLinks()
	}
	d.alarm.By(d.reviewAt)
}
