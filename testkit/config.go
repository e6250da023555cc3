package testkit

import (
	"context"
	"fmt"
	"hash/crc32"
	"net/netip"
	"slices"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/lab/faulty"
	"github.com/strokkur/strokkur/internal/lab/virtual"
	"github.com/strokkur/strokkur/internal/node/detach"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/transport"
)

// AddNodes is AddNode so many times.
func (n *Network) AddNodes(count int, c strokkur.Config) []*Node {
	n.t.Helper()
	nodes := make([]*Node, count)
	for i := range nodes {
		nodes[i] = n.AddNode(c)
	}
	return nodes
}

// AddNode starts an honest node, at any time. It takes the IP address in
// c.Listen if that names one, and otherwise gets one that looks public. It
// keeps its identity, outbox, bans and address book as with a data directory.
// DataDir, PacketConn and the settings for subscribers and actors are not used.
func (n *Network) AddNode(c strokkur.Config) *Node {
	n.t.Helper()
	return n.AddFaulty(c, Fault(faulty.None))
}

// AddFaulty is AddNode for a node that misbehaves.
func (n *Network) AddFaulty(c strokkur.Config, fault Fault) *Node {
	n.t.Helper()
	if int(fault) >= len(faultNames) {
		n.t.Fatalf("%v is not known", fault)
	}
	settings, err := engine.Parse(c)
	n.must(err)
	p := settings.Policy
	var ip netip.Addr
	if listen, err := netip.ParseAddrPort(c.Listen); err == nil && !listen.Addr().IsUnspecified() {
		ip = listen.Addr()
	}
	m, err := n.world.AddNode(ip, p)
	n.must(err)
	m.Config.Config = settings.Membership

	node := &Node{network: n, machine: m, fault: fault, validator: c.Validator, watch: watch{punished: map[transport.ID]string{}}}
	node.saboteur = faulty.Saboteur{
		Fault: faulty.Fault(fault), Clock: m.Host.Lane, Policy: p, Forged: func(tx []byte) { n.enter(tx) },
		Rand: virtual.NewRand(n.world.Seed, fmt.Sprint("saboteur ", m.Host.Index)),
	}
	m.Wrap, m.Deliver, m.Probe = node.saboteur.Wrap, node.deliver, node.probe
	if m.Log = c.Logger; c.Slog != nil {
		m.Log = detach.FromSlog(c.Slog)
	} else if m.Log == nil {
		m.Log = hclog.New(&hclog.LoggerOptions{Level: hclog.Error, Output: &node.lastError, DisableTime: true})
	}
	if c.Validator != nil || fault == Censoring {
		m.Validate = func(call *host.Call) host.Verdict { return host.Verdict(node.judge(call)) }
	}
	if c.OnAbandoned != nil {
		// Outside the actor, whose recovery would swallow a test's panic.
		m.Abandoned = func(tx []byte, why error) { m.Host.Lane.After(0, func() { c.OnAbandoned(tx, why) }) }
	}
	n.nodes = append(n.nodes, node)
	node.Start()
	return node
}

// judge runs the validator, and notes what the node turns down.
func (n *Node) judge(call *host.Call) strokkur.Verdict {
	tx, from := call.Transaction, strokkur.Origin{Local: call.Local, Peer: call.Peer}
	if n.fault == Censoring && crc32.ChecksumIEEE(tx)%2 == 0 {
		return strokkur.Ignore
	}
	if n.validator == nil {
		return strokkur.Accept
	}
	n.bidden++ // unless it returns
	verdict := n.validator(call.Context(context.Background()), tx, from)
	n.bidden--
	if verdict == strokkur.Accept || verdict == strokkur.Later {
		return verdict
	}
	if e := n.network.entries[string(tx)]; e != nil && !from.Local {
		n.receipt(e).refused = true
	}
	if verdict != strokkur.Reject {
		return strokkur.Ignore
	}
	return verdict
}

func (n *Node) probe(role env.Role) {
	if i := slices.Index(n.doomed, Actor(role)); i >= 0 {
		n.doomed = slices.Delete(n.doomed, i, i+1)
		n.bidden++
		panic("testkit: a panic that the scenario asked for")
	}
}
