package testkit

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/lab/cluster"
	"github.com/strokkur/strokkur/internal/lab/faulty"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/transport"
)

// Why Submit refuses a transaction that a real node's would wait with, or never see.
var (
	ErrFull = cluster.ErrFull
	ErrDown = cluster.ErrDown
)

// Node is a real node on a simulated machine.
type Node struct {
	network   *Network
	machine   *cluster.Node
	fault     Fault
	saboteur  faulty.Saboteur
	validator strokkur.Validator
	onDeliver func(tx []byte)
	doomed    []Actor
	receipts  []receipt // by the entry's number
	run       int
	watch
}

// String is "node N", counting from zero in the order of adding.
func (n *Node) String() string { return fmt.Sprintf("node %d", n.machine.Host.Index) }

// ID is the node's identity, the same in every run.
func (n *Node) ID() strokkur.ID { return n.machine.ID }

// Address is the node's HOST:PORT, for another's Peers or Seeds.
func (n *Node) Address() string { return n.machine.Host.Addr.String() }

// Submit validates a transaction, and accepts a copy of it. It never waits.
func (n *Node) Submit(tx []byte) error {
	m := n.machine
	if m.Engine == nil {
		return ErrDown
	}
	if err := m.Engine.Check(tx); err != nil {
		return err
	}
	call := &host.Call{Transaction: tx, Local: true}
	switch n.judge(call) {
	case strokkur.Later:
		return strokkur.ErrLater
	case strokkur.Reject:
		return strokkur.ErrRejected
	case strokkur.Ignore:
		return strokkur.ErrIgnored
	}
	if err := m.Submit([][]byte{slices.Clone(tx)}, call.Notes()); err != nil {
		return err
	}
	m.Engine.Provide(call.Notes().Provides)
	n.ranks = n.ranks || call.Priority() > 0
	e := n.network.enter(tx)
	e.submitted, e.owed, e.lastSubmitted = true, e.owed || n.honest(), n.network.Now()
	n.receipt(e).held = true
	return nil
}

// StateChanged is [strokkur.Node.StateChanged]. It does nothing to a node that is down.
func (n *Node) StateChanged() {
	if n.machine.Engine != nil {
		n.machine.Engine.StateChanged()
	}
}

// Provide is [strokkur.Node.Provide]. It does nothing to a node that is down.
func (n *Node) Provide(name string) {
	if n.machine.Engine != nil {
		n.machine.Engine.Provide([]uint64{host.Hash(name)})
	}
}

// OnDeliver names a function that gets each transaction from the network, as
// a subscriber would. It must not change tx, and may submit.
func (n *Node) OnDeliver(call func(tx []byte)) { n.onDeliver = call }

// Delivered reports whether any run of the node has delivered a transaction.
// A node does not deliver its own.
func (n *Node) Delivered(tx []byte) bool {
	e := n.network.entries[string(tx)]
	return e != nil && n.receipt(e).run != 0
}

// SetValidationTime makes each later call of the validator take virtual time.
// A time beyond Config.ValidatorTimeout stands for a call that hangs.
func (n *Node) SetValidationTime(each time.Duration) { n.machine.ValidateTime = each }

// Crash stops the node as kill -9 would. It does nothing to one that is down.
func (n *Node) Crash() {
	n.check()
	n.machine.Crash()
	n.saboteur.Stop()
}

// Stop has the node leave, with a word to its peers.
func (n *Node) Stop() {
	n.check()
	n.machine.Stop()
	n.saboteur.Stop()
}

// Start runs the node again after Crash or Stop. It does nothing to one that is up.
func (n *Node) Start() {
	n.network.t.Helper()
	if n.machine.Engine == nil {
		n.run++
		n.bidden, n.sanctions = 0, 0
		n.network.must(n.machine.Start())
	}
}

// Disconnect takes a peer out of the node's configured ones, and closes their link.
func (n *Node) Disconnect(peer *Node) {
	m := n.machine
	m.Config.Peers = slices.DeleteFunc(slices.Clone(m.Config.Peers), func(t membership.Target) bool {
		return t.ID == peer.machine.ID || t.Address == peer.Address()
	})
	if m.Engine != nil {
		m.Engine.RemovePeer(peer.machine.ID.String(), nil)
	}
}

// refused fails the run if a node had no room for a peer. A failed dial is normal.
func (n *Node) refused(err error) {
	if errors.Is(err, membership.ErrFull) {
		n.network.fail("%v cannot take another peer: %v", n, err)
	}
}

func (n *Node) honest() bool { return n.fault == Fault(faulty.None) }

// Status is a snapshot of a node's present run. It is zero for a node that is down.
type Status struct {
	// Peers are the nodes to which it has a working link, and Banned those
	// that it keeps out.
	Peers, Banned []*Node
	// Unconfirmed counts the transactions in its outbox.
	Unconfirmed int
	// Delivered counts transactions, and Panics the recoveries in actors and
	// in the validator.
	Delivered, Panics uint64
	// ValidatorTimeouts counts calls that passed their deadline.
	ValidatorTimeouts uint64
	// Shed counts the sends that a full link put off, and Deferred the
	// transactions that a full validator did.
	Shed, Deferred uint64
	// Bytes of the protocol's own.
	BytesReceived, BytesSent uint64
}

// Status returns a snapshot.
func (n *Node) Status() Status {
	m := n.machine
	if m.Engine == nil {
		return Status{}
	}
	inner := m.Engine.Status()
	status := Status{
		Unconfirmed: inner.OutboxCount, Delivered: m.Stats.Delivered.Load(), Panics: m.Stats.Panics.Load(),
		ValidatorTimeouts: m.Stats.ValidatorTimeouts.Load(),
		Shed:              m.Stats.Shed.Load(), Deferred: m.Stats.Deferred.Load(),
		BytesReceived: m.Stats.BytesReceived.Load(), BytesSent: m.Stats.BytesSent.Load(),
	}
	for _, l := range inner.Links {
		status.Peers = append(status.Peers, n.network.find(l.ID))
	}
	for _, ban := range inner.Bans {
		status.Banned = append(status.Banned, n.network.find(ban.ID))
	}
	return status
}

func (n *Network) find(id transport.ID) *Node {
	return n.nodes[slices.IndexFunc(n.nodes, func(node *Node) bool { return node.machine.ID == id })]
}
