package env

import "github.com/asynkron/protoactor-go/actor"

// mostBatched messages are taken before an actor acts on them, however many more wait.
const mostBatched = 64

// Batch lets an actor act once on all the messages that have waited for it. So
// its work for each message falls as the load rises.
type Batch struct {
	mailbox *mailbox
	taken   int
}

// BatchedProps is like Props, for one actor that is never spawned again.
func (e *Env) BatchedProps(role Role, b *Batch, produce actor.Producer) *actor.Props {
	return e.Props(role, produce).Configure(actor.WithMailbox(func() actor.Mailbox {
		b.mailbox = newMailbox(e, role)
		return b.mailbox
	}))
}

// Ends takes one more message, and reports whether the actor is now to act.
func (b *Batch) Ends() bool {
	b.taken++
	if b.taken < mostBatched && b.mailbox.UserMessageCount() > 0 {
		return false
	}
	b.taken = 0
	return true
}
