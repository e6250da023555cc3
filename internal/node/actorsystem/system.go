// Package actorsystem makes the protoactor system of a node whose host has
// none, one that logs through hclog and owns no goroutine, and runs the node's
// actors on goroutines that Close can wait for.
package actorsystem

import (
	"fmt"
	"log/slog"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/eventstream"
	"github.com/hashicorp/go-hclog"
)

// New returns a system that needs no shutting down once its actors have stopped.
func New(log hclog.Logger) *actor.ActorSystem {
	system := actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger {
		return slog.New(handler{log})
	}))
	// The stock subscriber to dead letters logs their payload, and starts a
	// goroutine that nothing can stop. It cannot be removed, only left behind.
	system.EventStream = eventstream.NewEventStream()
	actor.SubscribeSupervision(system)
	system.EventStream.Subscribe(func(event any) {
		if letter, ok := event.(*actor.DeadLetterEvent); ok {
			answer(system, letter)
			if log.IsTrace() {
				log.Trace("dead letter", "to", letter.PID.GetId(), "type", fmt.Sprintf("%T", letter.Message))
			}
		}
	})
	return system
}

// answer tells whoever waits on a stopped actor that it is gone, as the stock
// subscribers do.
func answer(system *actor.ActorSystem, letter *actor.DeadLetterEvent) {
	if letter.Sender != nil {
		system.Root.Send(letter.Sender, &actor.DeadLetterResponse{})
	}
	if watch, ok := letter.Message.(*actor.Watch); ok {
		watcher, _ := system.ProcessRegistry.Get(watch.Watcher) // A missing one is the dead letter process.
		watcher.SendSystemMessage(watch.Watcher, &actor.Terminated{Who: letter.PID, Why: actor.TerminatedReason_NotFound})
	}
}
