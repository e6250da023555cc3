// Package encoder is the actor that makes one link's codewords. It is part of
// a node, not an API for hosts.
package encoder

import (
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/coding"
	"github.com/strokkur/strokkur/internal/codec/control"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

const (
	// Window is how many datagrams an encoder sends before it needs Credit.
	Window = 64
	// Fragments wait for credit up to backlogAge and backlogBytes. The oldest
	// are then dropped, and other links or reconciliation bring them.
	backlogAge   = time.Second
	backlogBytes = 16 << 20
)

// Config ties an encoder to its link.
type Config struct {
	Number           uint64
	Key              wire.Key
	Routing          bool
	Peer, Reconciler env.Address
}

type encoder struct {
	Config
	env    *env.Env
	alarm  *env.Alarm
	coder  coding.Coder
	net    *coding.Net
	out    coding.Output
	routed packer

	credit  int
	backlog ring.Queue[batch]
	bytes   int // in the backlog
}

// batch is a message, and how far the coder has got in it.
type batch struct {
	sources []uint64 // nil if the fragments are to be pushed
	beacons []byte
	serial  uint64
	size    int
	arrived time.Duration
	rest    fragment.Batch
	next    int
}

// Props describes a link's encoder, a child of its peer actor.
func Props(e *env.Env, c Config) *actor.Props {
	return e.Props(env.Encoder, func() actor.Actor {
		return &encoder{Config: c, env: e, coder: coding.New(&e.Policy, c.Key, e.NewRand()), net: coding.NewNet(&e.Policy, c.Key), credit: Window}
	})
}

func (e *encoder) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *messages.Fragments:
		e.take(batch{rest: m.GetPacked(), sources: m.GetSources(), serial: m.GetSerial()})
	case *mail.Push:
		e.take(batch{rest: m.GetPacked(), beacons: m.GetBeacons(), serial: m.GetSerial()})
	case *mail.Backlog:
		e.net.SetBacklog(time.Duration(m.GetUntil()))
	case *mail.Need:
		e.net.SetNeed(float64(min(m.GetLevel(), control.FullNeed))/control.FullNeed, e.env.Clock.Now()+control.NeedLasts)
	case *messages.Rate:
		e.coder.SetRate(m.GetRate())
	case *messages.Senders:
		senders := int(min(m.GetCount(), 1<<16))
		e.coder.SetSenders(senders)
		e.net.SetSenders(senders, m.GetSlot())
	case *messages.Strain:
		e.coder.SetStrain(m.GetLevel())
		e.net.SetStrain(m.GetLevel())
	case *messages.Credit:
		e.credit += int(m.GetDatagrams())
		e.encode(e.env.Clock.Now())
	case *messages.Tick:
		e.alarm.Rang()
		e.encode(e.env.Clock.Now())
	case *actor.Started:
		e.alarm = e.env.NewAlarm(ctx.Self())
	case *actor.Stopping, *actor.Restarting:
		e.alarm.Stop()
	}
}

func (e *encoder) take(b batch) {
	b.arrived, b.size = e.env.Clock.Now(), len(b.rest)+len(b.beacons)
	e.backlog.Push(b)
	e.bytes += b.size
	e.encode(b.arrived)
}

func (e *encoder) encode(now time.Duration) {
	for e.backlog.Len() > 0 && (now-e.backlog.At(0).arrived > backlogAge || e.bytes > backlogBytes && e.backlog.Len() > 1) {
		e.finishBatch()
	}
	for e.backlog.Len() > 0 && e.hasRoom() {
		b := e.backlog.At(0)
		if b.sources == nil {
			e.push(now, b)
		} else {
			e.code(now, b)
		}
		if len(b.rest) == 0 {
			e.finishBatch()
		}
	}
	if e.credit > 0 {
		e.coder.Advance(now, &e.out)
		e.net.Advance(now)
		e.routed.seal() // A lost datagram must not take both a fragment and its name.
		e.routed.addNet(e.net.Take(now, false, &e.out))
		e.send()
		e.alarm.By(env.Earliest(e.coder.Due(), e.net.Due()))
	}
}

func (e *encoder) hasRoom() bool {
	return len(e.out.Packed)+e.net.Size() < (e.credit-len(e.routed.datagrams))*wire.DatagramRoom
}

func (e *encoder) push(now time.Duration, b *batch) {
	if e.net.Size() > 0 {
		e.routed.seal()
		e.routed.addNet(e.net.Take(now, true, &e.out))
	}
	e.routed.addBeacons(b.beacons)
	if b.beacons = nil; e.net.Outruns(now) {
		b.rest = onlyLong(b.rest)
	}
	for len(b.rest) > 0 && e.hasRoom() {
		var count int
		b.rest, count = e.routed.addPushes(b.rest)
		e.out.Codewords += uint32(count)
	}
}

// onlyLong leaves out the fragments that codewords could carry as well.
func onlyLong(batch fragment.Batch) (long fragment.Batch) {
	if len(batch) > 0 && fragment.Record(batch).Flags()&fragment.Long != 0 {
		return batch
	}
	for record := range batch.All() {
		if record.Flags()&fragment.Long != 0 {
			long = append(long, record...)
		}
	}
	return long
}

func (e *encoder) code(now time.Duration, b *batch) {
	if b.next == 0 {
		e.coder.Begin(now, len(b.sources), countOwn(b.sources))
	}
	for ; len(b.rest) > 0 && e.hasRoom(); b.next++ {
		var record fragment.Record
		record, b.rest = b.rest.Next()
		switch flags, source := record.Flags(), e.source(b.sources[b.next]); {
		case flags&fragment.Routed != 0 && e.Routing:
			e.net.Add(now, record, source)
		case flags&fragment.Long == 0 || source == coding.Own: // The router offers the other long ones.
			if e.coder.Add(now, record, source, &e.out); e.Routing {
				e.net.Back(now, record, source)
			}
		}
	}
}

func (e *encoder) source(link uint64) coding.Source {
	switch link {
	case 0:
		return coding.Own
	case e.Number:
		return coding.Returning
	}
	return coding.Relayed
}

func countOwn(sources []uint64) (own int) {
	for _, link := range sources {
		if link == 0 {
			own++
		}
	}
	return own
}

func (e *encoder) finishBatch() {
	b := e.backlog.Pop()
	e.bytes -= b.size
	if b.serial != 0 {
		e.Reconciler.Send(&messages.Encoded{Serial: b.serial})
	}
}

// send may overdraw the credit by the space that datagrams leave unfilled.
func (e *encoder) send() {
	out := &e.out
	if out.Codewords == 0 && len(e.routed.datagrams) == 0 {
		return
	}
	m := &messages.Outbound{Codewords: out.Codewords, Coded: out.Coded, Identifiers: out.Identifiers, Paced: out.Paced}
	m.Routed, e.routed = e.routed.datagrams, packer{}
	e.credit -= len(m.GetRouted())
	for rest := slices.Clone(out.Packed); len(rest) > 0; e.credit-- {
		var datagram []byte
		datagram, rest = wire.Cut(rest, wire.DatagramRoom)
		m.Datagrams = append(m.Datagrams, datagram)
	}
	out.Reset()
	e.Peer.Send(m)
}
