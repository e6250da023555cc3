package supervisor

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/transport"
)

// Bounds on the supervisor's mailbox. Outcomes of dials need none: there is
// one for each dial.
const (
	maxUnclaimedLinks     = 1024
	maxUnansweredCommands = 8192
)

// ErrStopped is the answer to a command that comes after Stop.
var ErrStopped = errors.New("node is closed")

// Config is what a supervisor is made from.
type Config struct {
	Env        *env.Env
	Transport  transport.Transport
	Hooks      host.Hooks
	Membership membership.Config
	// Save stores bans and addresses, and must not block.
	Save func(membership.Saved)
	// Report hears of each link that comes up or goes down, and must not block.
	Report func(membership.Report)
}

// Handle is the way to a supervisor from outside the actor system. It turns
// calls into messages, and keeps by number what a message cannot hold: a
// caller's callback, and a new connection. Its methods are safe from any
// goroutine, and do not wait for the actor.
type Handle struct {
	env  *env.Env
	pid  *actor.PID
	view atomic.Pointer[membership.View]

	mu              sync.Mutex
	serial          uint64
	unanswered      map[uint64]func(error)
	unclaimed       map[uint64]connection
	fragmenter      *actor.PID
	early           []proto.Message // for the fragmenter, until it is spawned
	closed, stopped bool
	onStopped       []func()
}

// connection is a new link, or why a dial made none.
type connection struct {
	link transport.Link
	err  error
}

func (c connection) refuse(why error) {
	if c.err == nil {
		c.link.Close(why.Error())
	}
}

// Start spawns a supervisor, and has it take the transport's inbound links.
func Start(c Config) (*Handle, error) {
	e := c.Env
	table, err := membership.New(e.Clock.Now(), c.Membership, e.Log, e.Stats, e.NewRand)
	if err != nil {
		return nil, err
	}
	h := &Handle{env: e, unanswered: map[uint64]func(error){}, unclaimed: map[uint64]connection{}}
	h.view.Store(table.View())
	s := &supervisor{
		env: e, table: table, handle: h, transport: c.Transport, hooks: c.Hooks, save: c.Save, report: c.Report,
		discoverable: c.Membership.Discovery, advertised: c.Membership.Advertised(),
		boot: e.NewRand().Uint64(), peers: map[uint64]*actor.PID{},
	}
	h.mu.Lock()
	h.pid = e.System.Root.SpawnPrefix(e.RootProps(env.Supervisor, func() actor.Actor { return s }), "strokkur")
	h.mu.Unlock()
	c.Transport.Accept(func(link transport.Link) { h.connected(0, connection{link: link}) })
	return h, nil
}

// Command numbers a command and sends it. The supervisor calls done, unless it
// is nil, once the actions that the command caused are carried out; done must
// not block. A command that is refused has done called before Command returns.
func (h *Handle) Command(command *mail.Command, done func(error)) {
	if done == nil {
		done = func(error) {}
	}
	h.mu.Lock()
	err := h.refusal(len(h.unanswered) >= maxUnansweredCommands, maxUnansweredCommands)
	if err == nil {
		h.serial++
		command.Number, h.unanswered[h.serial] = h.serial, done
		h.env.System.Root.Send(h.pid, command)
	}
	h.mu.Unlock()
	if err != nil {
		done(err)
	}
}

// View returns the supervisor's last snapshot of its table.
func (h *Handle) View() *membership.View { return h.view.Load() }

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
		h.env.System.Root.Send(h.pid, &mail.Shut{})
	}
	h.mu.Unlock()
	if stopped {
		done()
	}
}

// connected passes on the outcome of a dial, or with dial zero an inbound link.
func (h *Handle) connected(dial uint64, c connection) {
	h.mu.Lock()
	err := h.refusal(dial == 0 && len(h.unclaimed) >= maxUnclaimedLinks, maxUnclaimedLinks)
	if err == nil {
		h.serial++
		h.unclaimed[h.serial] = c
		h.env.System.Root.Send(h.pid, &mail.Connected{Claim: h.serial, Dial: dial})
	}
	h.mu.Unlock()
	if err != nil {
		c.refuse(err)
	}
}

// refusal says why no more may be sent. The caller holds the lock.
func (h *Handle) refusal(full bool, limit int) error {
	switch {
	case h.closed:
		return ErrStopped
	case full:
		return fmt.Errorf("%w: the node is busy with %d earlier requests", membership.ErrFull, limit)
	}
	return nil
}

func (h *Handle) claim(number uint64) connection {
	h.mu.Lock()
	defer h.mu.Unlock()
	c := h.unclaimed[number]
	delete(h.unclaimed, number)
	return c
}

// answer calls back whoever gave a command, unless that has been done.
func (h *Handle) answer(command uint64, err error) {
	h.mu.Lock()
	done := h.unanswered[command]
	delete(h.unanswered, command)
	h.mu.Unlock()
	if done != nil {
		done(err)
	}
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
