package env

import (
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/messages"
)

// Gate is a bounded mailbox, for an actor that is sent bytes by something that
// cannot be given credit: the transport.
type Gate struct {
	*mailbox
	actor.MessageInvoker
	queued atomic.Int64 // the weight of what Post has put in the mailbox
}

// Weight is what some bytes from a link are charged, with their overhead.
func Weight(data []byte) int64 { return int64(len(data)) + 256 }

// GatedProps is like Props, for one actor that is never spawned again.
func (e *Env) GatedProps(role Role, produce func(*Gate) actor.Actor) *actor.Props {
	g := &Gate{}
	return actor.PropsFromProducer(func() actor.Actor { return produce(g) },
		actor.WithDispatcher(e.Dispatcher),
		actor.WithMailbox(func() actor.Mailbox {
			g.mailbox = newMailbox(e, role)
			return g
		}))
}

// Post queues a message, unless more than the limit is queued already.
func (g *Gate) Post(m *messages.Received, limit int64) bool {
	if g.queued.Load() > limit {
		return false
	}
	g.queued.Add(Weight(m.GetData()))
	g.PostUserMessage(m)
	return true
}

// RegisterHandlers implements actor.Mailbox.
func (g *Gate) RegisterHandlers(invoker actor.MessageInvoker, dispatcher actor.Dispatcher) {
	g.MessageInvoker = invoker
	g.mailbox.RegisterHandlers(g, dispatcher)
}

// InvokeUserMessage implements actor.MessageInvoker.
func (g *Gate) InvokeUserMessage(message any) {
	if m, ok := message.(*messages.Received); ok {
		g.queued.Add(-Weight(m.GetData()))
	}
	g.MessageInvoker.InvokeUserMessage(message)
}
