// Package engine is one node without sockets or disk. The root package runs it
// on QUIC, and the test kit in memory.
//
// Every method is safe from any goroutine and none waits, so that one thread
// can drive many nodes. A done function runs inside an actor, or in the caller
// if the command is refused: it may call the node, but must not block.
package engine

import (
	"errors"
	"fmt"

	"github.com/strokkur/strokkur/actors/supervisor"
	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/transport"
)

// Errors that a caller may want to tell apart.
var (
	ErrEmpty    = errors.New("transaction is empty")
	ErrTooLarge = errors.New("transaction is too large")
	ErrStopped  = supervisor.ErrStopped
)

// Config is all that a node is made from.
type Config struct {
	Env       *env.Env
	Transport transport.Transport
	Hooks     host.Hooks
	// Config chooses peers and limits. Its Self is taken from the transport,
	// and its Saved is what Save was last given in an earlier run.
	membership.Config
	// Save, if set, stores bans and addresses. It must not block.
	Save func(membership.Saved)
	// Report, if set, hears of each link that comes up or goes down. It must not block.
	Report func(membership.Report)
}

// Metered is a transport that counts whole packets at its sockets.
type Metered interface {
	WireBytes() (received, sent uint64)
}

// Tuner is the transport of an adapter that needs a policy which no Config gives.
type Tuner interface {
	Tune(*policy.Policy)
}

// Node is a running node.
type Node struct {
	env        *env.Env
	supervisor *supervisor.Handle
	inquiries  *inquiries
}

// Start starts a node's actors, which begin to dial and accept links.
func Start(c Config) (*Node, error) {
	if tuner, ok := c.Transport.(Tuner); ok {
		tuner.Tune(&c.Env.Policy)
	}
	if err := c.Env.Policy.Check(); err != nil {
		return nil, err
	}
	if c.Hooks.Confirmed == nil {
		c.Hooks.Confirmed = func([]uint64) {}
	}
	if c.Hooks.Abandoned == nil {
		c.Hooks.Abandoned = func(host.Abandoned) {}
	}
	if c.Save == nil {
		c.Save = func(membership.Saved) {}
	}
	if c.Report == nil {
		c.Report = func(membership.Report) {}
	}
	if metered, ok := c.Transport.(Metered); ok {
		c.Env.SocketBytes = func() uint64 {
			_, sent := metered.WireBytes()
			return sent
		}
	}
	asked := &inquiries{unanswered: map[uint64]*inquiry{}, following: map[fragment.Key][]*inquiry{}}
	c.Hooks.Report = asked.report
	c.Self = c.Transport.ID()
	handle, err := supervisor.Start(supervisor.Config{
		Env: c.Env, Transport: c.Transport, Hooks: c.Hooks, Save: c.Save, Report: c.Report, Membership: c.Config,
	})
	if err != nil {
		return nil, err
	}
	return &Node{env: c.Env, supervisor: handle, inquiries: asked}, nil
}

// Check refuses a transaction that is empty or too large.
func (n *Node) Check(tx []byte) error {
	if len(tx) == 0 {
		return ErrEmpty
	}
	if largest := n.env.Policy.MaxTransactionSize; len(tx) > largest {
		return fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, len(tx), largest)
	}
	return nil
}

// Submit broadcasts transactions that have passed Check, and keeps the message.
// Hooks.Confirmed names its ticket when peers hold them all. The caller keeps
// what is unconfirmed within the policy's OutboxBytes.
func (n *Node) Submit(m *mail.Submission) { n.supervisor.Tell(m) }

// SetMaxUpload replaces the policy's MaxUpload.
func (n *Node) SetMaxUpload(bitsPerSecond int) {
	n.supervisor.Tell(&mail.Cap{BitsPerSecond: uint64(max(bitsPerSecond, 0))})
}

// StateChanged has every waiting transaction judged again.
func (n *Node) StateChanged() { n.supervisor.Tell(&mail.Changed{All: true}) }

// Provide has those judged again that wait for one of these hashed names.
func (n *Node) Provide(names []uint64) {
	if len(names) > 0 {
		n.supervisor.Tell(&mail.Changed{Provides: names})
	}
}

// Status describes the node's links and peers.
func (n *Node) Status() membership.Status { return n.supervisor.View().Status(n.env.Clock.Now()) }

// Stop closes the links, stops every actor and timer, and calls done if it is
// not nil. It leaves the transport open, and may be called again.
func (n *Node) Stop(done func()) {
	if done == nil {
		done = func() {}
	}
	n.supervisor.Stop(done)
}
