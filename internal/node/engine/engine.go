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
	"time"

	"github.com/strokkur/strokkur/actors/supervisor"
	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/messages"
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
	// Hooks.Confirmed is called after the submissions' room has been released.
	Hooks host.Hooks

	// These are as in membership.Config. Zero takes the default.
	Peers, Seeds                         []membership.Target
	Discovery                            bool
	Degree, MaxLinks, MaxLinksPerAddress int
	Allow                                []transport.ID
	BanDuration                          time.Duration

	// Saved is what Save was last given in an earlier run.
	Saved membership.Saved
	// Save, if set, stores bans and addresses. It must not block.
	Save func(membership.Saved)
}

// Status is a snapshot of a node.
type Status struct {
	membership.Status
	// OutboxBytes and OutboxCount measure the node's own unconfirmed
	// transactions, reserved ones included.
	OutboxBytes, OutboxCount int
}

// Node is a running node.
type Node struct {
	largest    int
	room       *room
	supervisor *supervisor.Handle
}

// Start starts a node's actors, which begin to dial and accept links.
func Start(c Config) (*Node, error) {
	if err := c.Env.Policy.Check(); err != nil {
		return nil, err
	}
	n := &Node{largest: c.Env.Policy.MaxTransactionSize, room: newRoom(c.Env.Policy.OutboxBytes)}
	hooks := c.Hooks
	hooks.Confirmed = func(tickets []uint64) {
		n.room.confirm(tickets)
		if c.Hooks.Confirmed != nil {
			c.Hooks.Confirmed(tickets)
		}
	}
	if c.Save == nil {
		c.Save = func(membership.Saved) {}
	}
	var err error
	n.supervisor, err = supervisor.Start(supervisor.Config{
		Env: c.Env, Transport: c.Transport, Hooks: hooks, Save: c.Save,
		Membership: membership.Config{
			Self: c.Transport.ID(), Peers: c.Peers, Seeds: c.Seeds, Discovery: c.Discovery, Degree: c.Degree,
			MaxLinks: c.MaxLinks, MaxLinksPerAddress: c.MaxLinksPerAddress,
			Allow: c.Allow, BanDuration: c.BanDuration, Saved: c.Saved,
		},
	})
	if err != nil {
		return nil, err
	}
	return n, nil
}

// Check refuses a transaction that is empty or too large.
func (n *Node) Check(tx []byte) error {
	if len(tx) == 0 {
		return ErrEmpty
	}
	if len(tx) > n.largest {
		return fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, len(tx), n.largest)
	}
	return nil
}

// Reserve takes room in the outbox for all of the transactions, or for none.
func (n *Node) Reserve(txs [][]byte) bool { return n.room.reserve(measure(txs)) }

// Release gives back a reservation that was not used.
func (n *Node) Release(txs [][]byte) { n.room.release(measure(txs)) }

// Submit broadcasts transactions that have passed Check and Reserve, and keeps
// their slices. Hooks.Confirmed names the ticket when peers hold them all.
func (n *Node) Submit(ticket uint64, txs [][]byte) {
	n.room.assign(ticket, measure(txs))
	n.supervisor.Tell(&messages.Submission{Ticket: ticket, Transactions: txs})
}

// Restore submits what an earlier run accepted, taking room even past the bound.
func (n *Node) Restore(ticket uint64, txs [][]byte) {
	n.room.overdraw(measure(txs))
	n.Submit(ticket, txs)
}

// Flush asks peers to confirm the node's own transactions now.
func (n *Node) Flush() { n.supervisor.Tell(&messages.Flush{}) }

// Status returns a snapshot.
func (n *Node) Status() Status {
	used := n.room.inUse()
	status := Status{OutboxBytes: used.bytes, OutboxCount: used.count}
	n.supervisor.View(func(now time.Duration, t *membership.Table) { status.Status = t.Status(now) })
	return status
}

// Stop closes the links, stops every actor and timer, and calls done if it is
// not nil. It leaves the transport open, and may be called again.
func (n *Node) Stop(done func()) {
	if done == nil {
		done = func() {}
	}
	n.supervisor.Stop(done)
}
