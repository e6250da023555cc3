// Package peer is the actor that owns one link: its hello, its framing and its
// budgets. It is the parent of the link's encoder and rate controller. It is
// part of a node, not an API for hosts.
package peer

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/actors/encoder"
	"github.com/strokkur/strokkur/actors/ratecontroller"
	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/codec/coding"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

// maxChildRestarts in childRestartSpan are borne before the link is given up.
const (
	maxChildRestarts = 8
	childRestartSpan = 10 * time.Second
)

// Config ties a peer actor to its link and its node.
type Config struct {
	Number       uint64
	Link         transport.Link
	Boot         uint64
	Discoverable bool
	Advertised   *messages.Address
	Stats        *stats.Link
}

type phase uint8

const (
	awaitingHello phase = iota
	awaitingAdmission
	working
	ended
)

type peer struct {
	Config
	env   *env.Env
	phase phase
	alarm *env.Alarm
	receiver
	sender

	stages                      env.Stages
	parent, encoder, controller env.Address
	ledger                      conduct.Ledger
	encoderName                 string
	agreed                      *messages.LinkUp // what the hellos have settled
	helloDue                    time.Duration
	restarts                    int
	restartsSince               time.Duration
}

// Props describes a link's peer actor. It must not be restarted: a link starts once.
func Props(e *env.Env, c Config) *actor.Props {
	return e.GatedProps(env.Peer, func(gate *env.Gate) actor.Actor {
		return &peer{Config: c, env: e, receiver: receiver{inlet: &inlet{env: e, gate: gate}}}
	})
}

func (p *peer) Receive(ctx actor.Context) {
	if _, stopping := ctx.Message().(*actor.Stopping); stopping {
		p.withdraw()
	}
	if p.phase == ended {
		return
	}
	switch m := ctx.Message().(type) {
	case *messages.Received:
		p.receive(m)
	case *mail.Packed:
		p.sendDatagrams(m)
	case *messages.Tick:
		p.tick()
	case *messages.Drained:
		p.acknowledge()
	case *messages.Control:
		p.sendUnscheduled(m)
	case *mail.Outgoing:
		p.streamHanded += uint64(p.sendControl(m.GetControl()))
		p.acknowledge()
	case *messages.Receipt:
		p.done = int64(m.GetTaken())
	case *messages.Evidence:
		p.punish(p.ledger.Weigh(p.env.Clock.Now(), m))
	case *messages.LinkAdmitted:
		p.admit(ctx)
	case *messages.Disconnected:
		p.end(&messages.LinkEnded{Reason: m.GetReason(), Offence: m.GetOffence()})
	case *actor.Started:
		p.start(ctx)
	}
}

func (p *peer) start(ctx actor.Context) {
	now := p.env.Clock.Now()
	p.alarm, p.ledger = p.env.NewAlarm(ctx.Self()), conduct.New(&p.env.Policy, now)
	p.parent = p.env.Address(ctx.Parent().GetId())
	p.stages.Find(p.env, ctx)
	p.helloDue = now + helloTimeout
	p.alarm.By(p.helloDue)
	p.inlet.peer = p.env.Address(ctx.Self().GetId())
	p.Link.Start(p.inlet)
	p.sendUnscheduled(&messages.Control{Kind: &messages.Control_Hello{Hello: p.hello()}})
}

func (p *peer) tick() {
	p.alarm.Rang()
	p.sendHeld()
	p.acknowledge()
	if p.phase != awaitingHello {
		return
	}
	p.alarm.By(p.helloDue)
	if p.env.Clock.Now() >= p.helloDue {
		p.end(&messages.LinkEnded{Reason: "no hello within " + helloTimeout.String()})
	}
}

// admit starts the link's work, or introduces the link to a restarted actor.
func (p *peer) admit(ctx actor.Context) {
	secret, id, again := p.Link.Secret(), p.Link.Peer(), p.phase == working
	if !again {
		p.phase = working
		link := coding.Link{Number: p.Number, Key: wire.NewKey(secret), Routing: p.agreed.GetRouting(), Sharing: p.agreed.GetSharing()}
		p.encoderName = ctx.SpawnPrefix(encoder.Props(p.env, link, p.inlet.peer), "encoder").GetId()
		p.encoder = p.env.Address(p.encoderName)
		p.controller = p.env.Address(ctx.SpawnPrefix(ratecontroller.Props(p.env, p.encoder, p.Stats), "rate").GetId())
	}
	up := &messages.LinkUp{Link: p.Number, PeerId: id[:], Secret: secret[:], Peer: ctx.Self().GetId(), Encoder: p.encoderName, Again: again}
	proto.Merge(up, p.agreed)
	p.tellStages(up)
	p.sentAt = 0
	p.roundTrip = 0
	p.acknowledge()
	p.replayEarly()
	p.sendReceipt()
}

// tellStages begins with the last, so that each knows of a link before the
// output of an earlier one names it.
func (p *peer) tellStages(m proto.Message) {
	s := &p.stages
	for _, stage := range [...]env.Address{s.Router, s.Reconciler, s.Fragmenter, s.Decoder} {
		stage.Send(m)
	}
}

// HandleFailure restarts a child that panicked, with clean state.
func (p *peer) HandleFailure(_ *actor.ActorSystem, supervisor actor.Supervisor, child *actor.PID, _ *actor.RestartStatistics, _, _ any) {
	if now := p.env.Clock.Now(); now-p.restartsSince > childRestartSpan {
		p.restarts, p.restartsSince = 0, now
	}
	p.restarts++
	if p.restarts > maxChildRestarts {
		p.inlet.peer.Send(&messages.Disconnected{Reason: "the link's actors keep failing"})
		return
	}
	supervisor.RestartChildren(child)
	p.briefChildren()
}

// punish ends the link if there is an offence, and reports whether there was.
func (p *peer) punish(offence *conduct.Offence) bool {
	if offence != nil {
		p.end(&messages.LinkEnded{Reason: offence.Reason, Offence: offence.Kind})
	}
	return offence != nil
}

func (p *peer) end(why *messages.LinkEnded) {
	if p.phase != ended {
		why.Link = p.Number
		p.parent.Send(why)
		p.withdraw()
	}
}

func (p *peer) withdraw() {
	if p.phase == working {
		p.tellStages(&messages.LinkDown{Link: p.Number})
	}
	p.phase = ended
	p.alarm.Stop()
}
