package supervisor

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

// Bounds on the inbox. Results of dials need none: there is one for each dial.
const (
	maxQueuedLinks    = 1024
	maxQueuedCommands = 8192
)

// ErrStopped is the answer to a command that comes after Stop.
var ErrStopped = errors.New("node is closed")

var wake = &messages.Tick{}

// Config is what a supervisor is made from.
type Config struct {
	Env        *env.Env
	Transport  transport.Transport
	Hooks      host.Hooks
	Membership membership.Config
	// Save stores bans and addresses, and must not block.
	Save func(membership.Saved)
}

// Handle is the way to a supervisor from outside the actor system. Its methods
// are safe from any goroutine, and do not wait for the actor.
type Handle struct {
	env *env.Env
	pid *actor.PID

	tableMu sync.RWMutex // never held while calling the host or the transport's Dial or Close
	table   *membership.Table

	mu              sync.Mutex
	inbox           []func(*supervisor, actor.Context)
	links, commands int // of the inbox's entries
	fragmenter      *actor.PID
	early           []proto.Message // for the fragmenter, until it is spawned
	closed, stopped bool
	onStopped       []func()
}

// Start spawns a supervisor, and has it take the transport's inbound links.
func Start(c Config) (*Handle, error) {
	e := c.Env
	table, err := membership.New(e.Clock.Now(), c.Membership, e.Log, e.Stats, e.NewRand)
	if err != nil {
		return nil, err
	}
	h := &Handle{env: e, table: table}
	s := &supervisor{
		Handle: h, transport: c.Transport, hooks: c.Hooks, save: c.Save,
		discoverable: c.Membership.Discovery, boot: e.NewRand().Uint64(), peers: map[uint64]*actor.PID{},
	}
	// Not e.Props, whose mailbox hands a panic to the parent: there is none,
	// and protoactor's stand-in counts on the real clock and soon gives up.
	props := actor.PropsFromProducer(func() actor.Actor { return s }, actor.WithDispatcher(e.Dispatcher))
	h.mu.Lock()
	h.pid = e.System.Root.SpawnPrefix(props, "strokkur")
	h.mu.Unlock()
	c.Transport.Accept(h.accept)
	return h, nil
}

// Command runs apply inside the supervisor, and calls done with its result once
// the actions that it caused are carried out. Neither may block. A command
// that is refused has done called before Command returns.
func (h *Handle) Command(apply func(now time.Duration, t *membership.Table) error, done func(error)) {
	err := h.post(&h.commands, maxQueuedCommands, func(s *supervisor, ctx actor.Context) {
		err := errPanicked
		s.step(ctx, func(now time.Duration) { err = apply(now, h.table) })
		s.guard("callback", func() { done(err) })
	})
	if err != nil {
		done(err)
	}
}

// View lets look read the table.
func (h *Handle) View(look func(now time.Duration, t *membership.Table)) {
	h.tableMu.RLock()
	defer h.tableMu.RUnlock()
	look(h.env.Clock.Now(), h.table)
}

// Tell sends the fragmenter a message, unless Stop has been called.
func (h *Handle) Tell(message proto.Message) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.closed:
	case h.fragmenter == nil:
		h.early = append(h.early, message)
	default:
		h.env.System.Root.Send(h.fragmenter, message)
	}
}

// Stop carries out the commands given so far, closes the links, stops every
// actor and timer, and then calls done.
func (h *Handle) Stop(done func()) {
	h.mu.Lock()
	stopped := h.stopped
	if !stopped {
		h.onStopped = append(h.onStopped, done)
	}
	if !h.closed {
		h.closed = true
		h.push((*supervisor).shut)
	}
	h.mu.Unlock()
	if stopped {
		done()
	}
}

func (h *Handle) accept(link transport.Link) {
	err := h.post(&h.links, maxQueuedLinks, func(s *supervisor, ctx actor.Context) {
		if !s.step(ctx, func(now time.Duration) { h.table.Accepted(now, link) }) {
			link.Close(errPanicked.Error())
		}
	})
	if err != nil {
		link.Close(err.Error())
	}
}

func (h *Handle) dialled(number uint64, link transport.Link, dialErr error) {
	err := h.post(nil, 0, func(s *supervisor, ctx actor.Context) {
		if !s.step(ctx, func(now time.Duration) { h.table.Dialled(now, number, link, dialErr) }) && dialErr == nil {
			link.Close(errPanicked.Error())
		}
	})
	if err != nil && dialErr == nil {
		link.Close(err.Error())
	}
}

// post queues work, and counts it against a limit if queued is not nil.
func (h *Handle) post(queued *int, limit int, work func(*supervisor, actor.Context)) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return ErrStopped
	}
	if queued != nil {
		if *queued >= limit {
			return fmt.Errorf("%w: the node is busy with %d earlier requests", membership.ErrFull, limit)
		}
		*queued++
	}
	h.push(work)
	return nil
}

func (h *Handle) push(work func(*supervisor, actor.Context)) {
	if h.inbox = append(h.inbox, work); len(h.inbox) == 1 {
		h.env.System.Root.Send(h.pid, wake)
	}
}

func (h *Handle) takeInbox() []func(*supervisor, actor.Context) {
	h.mu.Lock()
	defer h.mu.Unlock()
	inbox := h.inbox
	h.inbox, h.links, h.commands = nil, 0, 0
	return inbox
}

func (h *Handle) introduce(fragmenter *actor.PID) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, message := range h.early {
		h.env.System.Root.Send(fragmenter, message)
	}
	h.fragmenter, h.early = fragmenter, nil
}

func (h *Handle) markStopped() []func() {
	h.mu.Lock()
	defer h.mu.Unlock()
	callbacks := h.onStopped
	h.stopped, h.onStopped = true, nil
	return callbacks
}
