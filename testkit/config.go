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
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/lab/faulty"
	"github.com/strokkur/strokkur/internal/lab/virtual"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/internal/peers/membership"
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
	n.must(c.Check())
	p, err := policyOf(c)
	n.must(err)
	var ip netip.Addr
	if listen, err := netip.ParseAddrPort(c.Listen); err == nil && !listen.Addr().IsUnspecified() {
		ip = listen.Addr()
	}
	m, err := n.world.AddNode(ip, p)
	n.must(err)
	m.Config, err = peersOf(c)
	n.must(err)

	node := &Node{network: n, machine: m, fault: fault, validator: c.Validator, watch: watch{punished: map[transport.ID]string{}}}
	node.saboteur = faulty.Saboteur{
		Fault: faulty.Fault(fault), Clock: m.Host.Lane, Policy: p, Forged: func(tx []byte) { n.enter(tx) },
		Rand: virtual.NewRand(n.world.Seed, fmt.Sprint("saboteur ", m.Host.Index)),
	}
	m.Wrap, m.Deliver, m.Probe = node.saboteur.Wrap, node.deliver, node.probe
	if m.Log = c.Logger; m.Log == nil {
		m.Log = hclog.New(&hclog.LoggerOptions{Level: hclog.Error, Output: &node.lastError, DisableTime: true})
	}
	if c.Validator != nil || fault == Censoring {
		m.Validate = func(tx []byte, from transport.ID) host.Verdict {
			return host.Verdict(node.judge(tx, strokkur.Origin{Peer: from}))
		}
	}
	n.nodes = append(n.nodes, node)
	node.Start()
	return node
}

func policyOf(c strokkur.Config) (policy.Policy, error) {
	p, err := policy.Named(c.Profile)
	p.Network, p.FragmentSize, p.MaxTransactionSize = c.Network, c.FragmentSize, c.MaxTransactionSize
	p.Retention, p.RetentionBytes, p.OutboxBytes = c.Retention, c.RetentionBytes, c.OutboxBytes
	p.UncodedFirstHop, p.ValidatorConcurrency = c.UncodedFirstHop, c.ValidatorConcurrency
	if !p.Sweep {
		p.InitialRate = c.InitialRate
	}
	return p, err
}

func peersOf(c strokkur.Config) (engine.Config, error) {
	e := engine.Config{
		Discovery: c.Discovery, Degree: c.Degree, Allow: c.Allow, BanDuration: c.BanDuration,
		MaxLinks: c.MaxLinks, MaxLinksPerAddress: c.MaxLinksPerAddress,
	}
	for i, text := range slices.Concat(c.Peers, c.Seeds) {
		switch target, err := membership.ParseTarget(text); {
		case err != nil:
			return e, err
		case i < len(c.Peers):
			e.Peers = append(e.Peers, target)
		default:
			e.Seeds = append(e.Seeds, target)
		}
	}
	return e, nil
}

// judge runs the validator. What a node turns down, it is no longer owed.
func (n *Node) judge(tx []byte, from strokkur.Origin) strokkur.Verdict {
	if n.fault == Censoring && crc32.ChecksumIEEE(tx)%2 == 0 {
		return strokkur.Ignore
	}
	if n.validator == nil {
		return strokkur.Accept
	}
	n.bidden++ // unless it returns
	verdict := n.validator(context.Background(), tx, from)
	n.bidden--
	if verdict == strokkur.Accept {
		return verdict
	}
	if e := n.network.entries[string(tx)]; e != nil && !from.Local {
		n.receipt(e).settled = true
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
