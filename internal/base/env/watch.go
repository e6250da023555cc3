package env

import (
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"
)

// Watch is a dispatcher that can tell which of its actors has stopped turning.
// It has no timer: each mailbox notes when it takes a message.
type Watch struct {
	actor.Dispatcher

	mu        sync.Mutex
	mailboxes map[*mailbox]struct{}
}

// Slowest names the actor that has been on one message for longest, and says
// for how long. That is zero if every actor is idle.
func (w *Watch) Slowest(now time.Duration) (role Role, busy time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for m := range w.mailboxes {
		if since := time.Duration(m.busySince.Load()); since != 0 && now-since > busy {
			role, busy = m.role, now-since
		}
	}
	return role, busy
}

func (w *Watch) add(m *mailbox) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.mailboxes == nil {
		w.mailboxes = map[*mailbox]struct{}{}
	}
	w.mailboxes[m] = struct{}{}
}

func (w *Watch) remove(m *mailbox) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.mailboxes, m)
}
