package env

import (
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/stats"
)

// A message keeps its place in the mailbox through failuresInPlace panics.
const failuresInPlace = 16

// mailbox replaces protoactor's, which allocates for every message and loses
// a panic's stack. It never refuses a message: senders bound it with credits.
type mailbox struct {
	mu        sync.Mutex
	running   bool
	suspended bool
	user      ring.Queue[any]
	system    ring.Queue[any]
	posted    ring.Queue[time.Duration] // when each user message was, if the actor is watched

	// failed is the last message that was kept after a panic, and failures how many it has caused.
	failed   any
	failures int

	invoker    actor.MessageInvoker
	dispatcher actor.Dispatcher
	drain      func() // m.run, bound once
	env        *Env
	role       Role
	probe      func(Role)

	watch  *Watch // nil unless the dispatcher is one
	delays *stats.Histogram
	// busySince is when a watched actor took its last message. It is zero while
	// the actor is idle, but not while it waits to be restarted.
	busySince atomic.Int64
}

// RootProps describes an actor without a parent, which must recover from its own
// panics: protoactor's stand-in for a parent counts on the real clock, and soon
// gives up. So Probe is left for the actor to call.
func (e *Env) RootProps(role Role, produce actor.Producer) *actor.Props {
	return e.Props(role, produce).Configure(actor.WithMailbox(func() actor.Mailbox {
		m := newMailbox(e, role)
		m.probe = nil
		return m
	}))
}

func newMailbox(e *Env, role Role) *mailbox {
	m := &mailbox{env: e, role: role, probe: e.Probe}
	m.drain = m.run
	return m
}

func (m *mailbox) PostUserMessage(message any)   { m.post(&m.user, message) }
func (m *mailbox) PostSystemMessage(message any) { m.post(&m.system, message) }

func (m *mailbox) RegisterHandlers(invoker actor.MessageInvoker, dispatcher actor.Dispatcher) {
	m.invoker, m.dispatcher = invoker, dispatcher
	if m.watch, _ = dispatcher.(*Watch); m.watch != nil {
		m.delays = &m.env.Delays[max(0, slices.Index(Roles[:], m.role))]
		m.watch.add(m)
	}
}

func (m *mailbox) Start() {}

func (m *mailbox) UserMessageCount() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.user.Len()
}

func (m *mailbox) post(queue *ring.Queue[any], message any) {
	m.mu.Lock()
	if queue.Push(message); m.watch != nil && queue == &m.user {
		m.posted.Push(m.env.Clock.Now())
	}
	idle := !m.running
	m.running = true
	m.mu.Unlock()
	if idle {
		m.dispatcher.Schedule(m.drain)
	}
}

func (m *mailbox) run() {
	if !m.suspended {
		m.noteTurn()
	}
	for {
		m.mu.Lock()
		switch {
		case m.system.Len() > 0:
			message := m.system.Pop()
			m.mu.Unlock()
			m.invokeSystem(message)
			m.noteTurn()
		case m.posted.Len() > 0 && !m.suspended:
			message, posted := m.user.Pop(), m.posted.Pop()
			m.mu.Unlock()
			m.invokeUser(message)
			m.delays.Add(m.noteTurn() - posted)
		case m.user.Len() > 0 && !m.suspended:
			message := m.user.Pop()
			m.mu.Unlock()
			m.invokeUser(message)
		default:
			if m.watch != nil && !m.suspended {
				m.busySince.Store(0)
			}
			m.running = false
			m.mu.Unlock()
			return
		}
	}
}

// noteTurn returns the time, if the actor is watched.
func (m *mailbox) noteTurn() (now time.Duration) {
	if m.watch != nil {
		now = m.env.Clock.Now()
		m.busySince.Store(int64(now))
	}
	return now
}

func (m *mailbox) invokeSystem(message any) {
	if _, stop := message.(*actor.Stop); stop && m.watch != nil {
		defer m.watch.remove(m)
	}
	defer m.escalatePanic(message)
	switch message.(type) {
	case *actor.SuspendMailbox:
		m.suspended = true
	case *actor.ResumeMailbox:
		m.suspended = false
	default:
		m.invoker.InvokeSystemMessage(message)
	}
}

func (m *mailbox) invokeUser(message any) {
	defer m.escalatePanic(message)
	if m.probe != nil {
		m.probe(m.role)
	}
	m.invoker.InvokeUserMessage(message)
}

func (m *mailbox) escalatePanic(message any) {
	if reason := recover(); reason != nil {
		m.env.ReportPanic(string(m.role), fmt.Sprint(reason))
		if mail.Irreplaceable(message) {
			m.keep(message)
		}
		m.invoker.EscalateFailure(reason, message)
	}
}

// keep has the actor take a message again once it has restarted. The message keeps its
// place, since an eviction must not pass a submission. One that goes on failing makes way.
func (m *mailbox) keep(message any) {
	if message != m.failed {
		m.failed = message
		m.failures = 0
	}
	m.failures++
	if m.failures > failuresInPlace {
		m.post(&m.user, message)
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.user.PushFront(message)
	if m.watch != nil {
		m.posted.PushFront(m.env.Clock.Now())
	}
}

// ReportPanic counts a recovered panic and logs it with its stack. It must be
// called from the deferred function that recovered.
func (e *Env) ReportPanic(where, reason string) {
	e.Stats.Panics.Add(1)
	e.Log.Error("recovered from a panic", "in", where, "panic", reason, "stack", string(debug.Stack()))
}
