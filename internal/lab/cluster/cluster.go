// Package cluster runs real nodes on a virtual clock and an in-memory network.
// It stands in for the machine round each node: its disk, and its crashes.
package cluster

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/lab/memnet"
	"github.com/strokkur/strokkur/internal/lab/virtual"
	"github.com/strokkur/strokkur/internal/node/actorsystem"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/internal/node/intake"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

// Why a submission is refused.
var (
	ErrFull = errors.New("the node's outbox is full")
	ErrDown = errors.New("the node is not running")
)

// World is what a run's nodes share.
type World struct {
	Clock   *virtual.Clock
	Network *memnet.Network
	Seed    uint64
	system  *actor.ActorSystem
}

// NewWorld returns a world without nodes.
func NewWorld(seed uint64) *World {
	clock := virtual.NewClock()
	return &World{
		Clock: clock, Network: memnet.New(clock, virtual.NewRand(seed, "network")),
		Seed: seed, system: actorsystem.New(hclog.NewNullLogger()),
	}
}

// Node is a machine with an identity. Start reads its settings.
type Node struct {
	Host *memnet.Host
	ID   transport.ID

	Policy policy.Policy
	// Config gives the choice of peers and limits, and keeps what is Saved.
	Config engine.Config
	Log    hclog.Logger
	// Deliver must be set. Each call of Validate, if that is, takes ValidateTime.
	Deliver      func(txs [][]byte)
	Validate     func(*host.Call) host.Verdict
	ValidateTime time.Duration
	Abandoned    func(tx []byte, why error)
	Probe        func(env.Role)
	// Wrap, if set, stands between the node and its network.
	Wrap func(transport.Transport) transport.Transport

	// Engine is nil while the node is down. Stats are those of its last run.
	Engine *Engine
	Stats  *stats.Node

	world    *World
	endpoint *memnet.Endpoint
	runs     int
	backlog  intake.Backlog // as on disk
	// mostLinks is the most that CheckBounds has seen at once.
	mostLinks int
}

// Engine is one run of a node.
type Engine struct {
	*engine.Node
	backlog *intake.Backlog
}

// Status is a snapshot of a running node.
type Status struct {
	membership.Status
	// OutboxBytes and OutboxCount measure its own unconfirmed transactions.
	OutboxBytes, OutboxCount int
}

// Status returns a snapshot.
func (e *Engine) Status() Status {
	used := e.backlog.Used()
	return Status{Status: e.Node.Status(), OutboxBytes: used.Bytes, OutboxCount: used.Count}
}

// AddNode adds a node that is down. The address may be zero.
func (w *World) AddNode(ip netip.Addr, p policy.Policy) (*Node, error) {
	h, err := w.Network.AddHost(ip)
	if err != nil {
		return nil, err
	}
	return &Node{
		Host: h, ID: virtual.Derive(w.Seed, fmt.Sprint("identity ", h.Index)), Policy: p,
		Log: hclog.NewNullLogger(), Stats: &stats.Node{}, world: w,
	}, nil
}

// Target is how another node names this one as its peer.
func (n *Node) Target() membership.Target {
	return membership.Target{ID: n.ID, Address: n.Host.Addr.String()}
}

// Start starts the node, with what its earlier runs left on disk.
func (n *Node) Start() error {
	if n.Engine != nil {
		return errors.New("the node is already running")
	}
	w, c := n.world, n.Config
	n.runs++
	n.Stats, n.endpoint = &stats.Node{}, n.Host.Listen(n.ID, n.Policy.MaxMessage())
	c.Env = &env.Env{
		System: w.system, Dispatcher: w.Clock, Clock: n.Host.Lane, Log: n.Log, Policy: n.Policy, Stats: n.Stats, Probe: n.Probe,
		Seed: virtual.Derive(w.Seed, fmt.Sprint("node ", n.Host.Index, " run ", n.runs)),
	}
	if c.Transport = n.endpoint; n.Wrap != nil {
		c.Transport = n.Wrap(n.endpoint)
	}
	n.hook(&c)
	started, err := engine.Start(c)
	if err != nil {
		n.endpoint.Crash()
		n.endpoint = nil
		return err
	}
	n.Engine, n.endpoint.Admits = &Engine{started, &n.backlog}, started.Admits
	stored := n.backlog.Open()
	n.backlog = intake.Backlog{Limit: n.Policy.OutboxBytes}
	for _, submission := range stored {
		started.Submit(n.backlog.Restore(submission))
	}
	return nil
}

// hook ties a run to the host and the disk, which it cannot reach once it is over.
func (n *Node) hook(c *engine.Config) {
	run := n.endpoint
	c.Save = func(saved membership.Saved) {
		if n.endpoint == run {
			n.Config.Saved = saved
		}
	}
	c.Hooks = host.Hooks{
		Validate: n.Validate,
		Deliver: func(m *messages.Delivery) {
			if n.endpoint == run {
				n.Deliver(m.GetTransactions())
			}
		},
		Abandoned: func(given host.Abandoned) {
			if n.endpoint != run {
				return
			}
			if n.backlog.Drop(given.Ticket, given.Index); n.Abandoned != nil {
				n.Abandoned(given.Transaction, given.Why)
			}
		},
		Confirmed: func(tickets []uint64) {
			if n.endpoint == run {
				for _, ticket := range tickets {
					n.backlog.Settle(ticket)
				}
			}
		},
		Execute: func(job host.Job) {
			job.Begin()
			n.step(job)
		},
	}
}

// step has each of a job's calls take the node's ValidateTime.
func (n *Node) step(job host.Job) {
	call := func() {
		if job.Step() {
			n.step(job)
		}
	}
	if n.ValidateTime == 0 {
		n.world.Clock.Schedule(call)
	} else {
		n.Host.Lane.After(n.ValidateTime, call)
	}
}

// Submit accepts all of the transactions, and keeps their slices, or none.
// The notes, if given, are those of the node's validator, one for each.
func (n *Node) Submit(txs [][]byte, notes ...host.Notes) error {
	if n.Engine == nil {
		return ErrDown
	}
	for _, tx := range txs {
		if err := n.Engine.Check(tx); err != nil {
			return err
		}
	}
	notes = append(notes, make([]host.Notes, len(txs)-len(notes))...)
	lowest := fair.Top
	for _, said := range notes {
		lowest = min(lowest, said.Rank)
	}
	if !n.backlog.Reserve(txs, lowest) {
		return ErrFull
	}
	ticket := n.backlog.Issue()
	for i, tx := range txs {
		n.backlog.Extend(ticket, tx, notes[i])
	}
	n.Engine.Submit(n.backlog.Submission(ticket))
	return nil
}

// Drop takes a transaction off the disk and out of the node, and says whether a block has it.
func (e *Engine) Drop(tx []byte, included bool) {
	if e.Check(tx) == nil {
		e.backlog.Evict(tx)
		e.Tell(e.Eviction(tx, included))
	}
}

// Rerank changes a transaction's rank on the disk and in the node.
func (e *Engine) Rerank(tx []byte, rank fair.Rank) {
	if e.Check(tx) == nil {
		e.backlog.Rerank(tx, rank)
		e.Tell(e.Ranking(tx, rank))
	}
}

// Outbox lists the own transactions that are on the disk, whether or not the node is running.
func (n *Node) Outbox() (txs [][]byte) {
	for _, submission := range n.backlog.Open() {
		txs = append(txs, submission.Transactions...)
	}
	return txs
}

// Crash stops the node at once. Its peers are told nothing.
func (n *Node) Crash() {
	if n.Engine != nil {
		n.endpoint.Crash()
		n.Engine.Stop(nil)
		n.Engine, n.endpoint = nil, nil
	}
}

// Stop closes the node's links and saves its state. It takes no virtual time,
// but the clock must run for it to happen.
func (n *Node) Stop() {
	if run := n.endpoint; n.Engine != nil {
		n.Engine.Stop(func() {
			_ = run.Close() // It cannot fail.
			if n.endpoint == run {
				n.endpoint = nil
			}
		})
		n.Engine = nil
	}
}
