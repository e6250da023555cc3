// Package encoder is the actor that makes one link's codewords. It is part of
// a node, not an API for hosts.
package encoder

import (
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/coding"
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
	Peer, Reconciler env.Address
}

type encoder struct {
	Config
	env   *env.Env
	alarm *env.Alarm
	coder coding.Coder
	out   coding.Output

	credit  int
	backlog ring.Queue[batch]
	bytes   int // in the backlog
}

// batch is a message, and how far the coder has got in it.
type batch struct {
	*messages.Fragments
	arrived time.Duration
	rest    fragment.Batch
	next    int
}

// Props describes a link's encoder, a child of its peer actor.
func Props(e *env.Env, c Config) *actor.Props {
	return e.Props(env.Encoder, func() actor.Actor {
		return &encoder{Config: c, env: e, coder: coding.New(&e.Policy, c.Key, e.NewRand()), credit: Window}
	})
}

func (e *encoder) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *messages.Fragments:
		now := e.env.Clock.Now()
		e.backlog.Push(batch{Fragments: m, arrived: now, rest: m.GetPacked()})
		e.bytes += len(m.GetPacked())
		e.encode(now)
	case *messages.Rate:
		e.coder.SetRate(m.GetRate())
	case *messages.Senders:
		e.coder.SetSenders(int(min(m.GetCount(), 1<<16)))
	case *messages.Strain:
		e.coder.SetStrain(m.GetLevel())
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

func (e *encoder) encode(now time.Duration) {
	for e.backlog.Len() > 0 && (now-e.backlog.At(0).arrived > backlogAge || e.bytes > backlogBytes && e.backlog.Len() > 1) {
		e.finishBatch()
	}
	room := e.credit * wire.DatagramRoom
	for e.backlog.Len() > 0 && len(e.out.Packed) < room {
		b := e.backlog.At(0)
		sources := b.GetSources()
		if b.next == 0 {
			e.coder.Begin(now, len(sources), countOwn(sources))
		}
		for ; len(b.rest) > 0 && len(e.out.Packed) < room; b.next++ {
			var record fragment.Record
			record, b.rest = b.rest.Next()
			e.coder.Add(now, record, e.source(sources[b.next]), &e.out)
		}
		if len(b.rest) == 0 {
			e.finishBatch()
		}
	}
	if room > 0 {
		e.coder.Advance(now, &e.out)
		e.send()
		e.alarm.By(e.coder.Due())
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
	e.bytes -= len(b.GetPacked())
	if b.GetSerial() != 0 {
		e.Reconciler.Send(&messages.Encoded{Serial: b.GetSerial()})
	}
}

// send may overdraw the credit by the space that datagrams leave unfilled.
func (e *encoder) send() {
	out := &e.out
	if out.Codewords == 0 {
		return
	}
	m := &messages.Outbound{Codewords: out.Codewords, Coded: out.Coded, Identifiers: out.Identifiers, Paced: out.Paced}
	for rest := slices.Clone(out.Packed); len(rest) > 0; e.credit-- {
		var datagram []byte
		datagram, rest = wire.Cut(rest, wire.DatagramRoom)
		m.Datagrams = append(m.Datagrams, datagram)
	}
	out.Reset()
	e.Peer.Send(m)
}
