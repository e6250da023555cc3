package decoder

import (
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/codec/peeling"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// bench is a decoder with one link. It is also that decoder's clock, whose timer never fires.
type bench struct {
	decoder *decoder
	now     time.Duration
	wanted  int // the fragments that the router has been told to ask for
}

func (b *bench) Now() time.Duration        { return b.now }
func (b *bench) NewTimer(func()) env.Timer { return b }
func (*bench) Reset(time.Duration)         {}
func (*bench) Stop()                       {}

// Receive plays the router.
func (b *bench) Receive(ctx actor.Context) {
	if m, ok := ctx.Message().(*mail.Wanted); ok {
		b.wanted += len(m.GetIdentifiers())
	}
}

func newBench() *bench {
	b := &bench{now: time.Hour}
	e := &env.Env{System: actor.NewActorSystem(), Clock: b, Policy: policy.Default(), Stats: &stats.Node{}}
	router := e.System.Root.Spawn(actor.PropsFromFunc(b.Receive, actor.WithDispatcher(actor.NewSynchronizedDispatcher(1))))
	d := &decoder{env: e, graph: peeling.New(e.Policy), alarm: e.NewAlarm(actor.NewPID("", "decoder"))}
	d.stages.Router = e.Address(router.GetId())
	d.links.Add(1, &link{Link: d.graph.AddLink(1, wire.Key{}), routing: true})
	b.decoder = d
	return b
}

// nameUnknown has the peer name a fragment that never comes, and lets time pass.
func (b *bench) nameUnknown(span time.Duration) {
	b.decoder.decode(b.decoder.links.Get(1), &messages.Datagram{Named: []uint32{7}})
	for end := b.now + span; b.now < end; b.now += tickGrain {
		b.decoder.tick()
	}
}

// The peer chooses how many there are, so they must keep to the uplink's limit like all else.
func TestRequestsForRepairsLeaveByTheRouter(t *testing.T) {
	b := newBench()
	b.nameUnknown(500 * time.Millisecond)
	if b.wanted == 0 {
		t.Error("the router was given none")
	}
}

func TestANodeThatHasJustRunShortOfCPUWaitsLongerForANamedFragment(t *testing.T) {
	b := newBench()
	for range 100 {
		b.decoder.env.Delays[0].Add(30 * time.Millisecond)
	}
	b.nameUnknown(500 * time.Millisecond)
	if b.wanted > 0 {
		t.Error("it has been asked for")
	}
}
