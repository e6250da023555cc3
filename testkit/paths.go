package testkit

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/lab/memnet"
	"github.com/strokkur/strokkur/internal/lab/topology"
	"github.com/strokkur/strokkur/transport"
)

// Conditions describe a path: one direction between two nodes. Datagrams
// suffer them all. The stream stays reliable and ordered, and pays in time.
type Conditions struct {
	// A packet takes Delay, and up to Jitter more.
	Delay, Jitter time.Duration
	// The chances that a packet is lost, that a datagram comes twice, and that
	// one is held back by up to another Delay.
	Loss, Duplication, Reordering float64
	// Bandwidth is in bits a second. Zero is unlimited.
	Bandwidth int
	// CongestionControl holds each link to a Reno window, as QUIC does, so
	// that loss and delay limit its rate. Turn it on for realistic figures.
	CongestionControl bool
}

// SetConditions changes every path, and those of nodes still to come.
func (n *Network) SetConditions(c Conditions) {
	n.t.Helper()
	n.must(memnet.Conditions(c).Check())
	n.conditions = c
	n.world.Network.SetAll(memnet.Conditions(c))
}

// SetPath changes the path from one node to another, and not the way back.
func (n *Network) SetPath(from, to *Node, c Conditions) {
	n.t.Helper()
	n.must(memnet.Conditions(c).Check())
	n.path(from, to).Set(memnet.Conditions(c))
}

func (n *Network) path(from, to *Node) *memnet.Path {
	return n.world.Network.Path(from.machine.Host, to.machine.Host)
}

// Cut stops all that one node sends another, and not the way back, until Heal.
// Their link ends after 15 seconds of it.
func (n *Network) Cut(from, to *Node) {
	p := n.path(from, to)
	p.SetCut(true)
	n.cuts = append(n.cuts, p)
}

// Partition cuts the given nodes off from all present others, in both directions.
func (n *Network) Partition(side ...*Node) {
	for _, outside := range n.nodes {
		if !slices.Contains(side, outside) {
			for _, inside := range side {
				n.Cut(inside, outside)
				n.Cut(outside, inside)
			}
		}
	}
}

// Heal undoes every Cut and Partition.
func (n *Network) Heal() {
	for _, p := range n.cuts {
		p.SetCut(false)
	}
	n.cuts = nil
}

// SetName makes a host name resolve to a node, or to nothing if that is nil.
// Every node listens on port 7400.
func (n *Network) SetName(name string, node *Node) {
	var host *memnet.Host
	if node != nil {
		host = node.machine.Host
	}
	n.world.Network.SetName(name, host)
}

// Connect adds the peers to a node's configured ones, for this run and later
// ones. It does not wait for the links.
func (n *Network) Connect(node *Node, peers ...*Node) {
	for _, peer := range peers {
		m, target := node.machine, peer.machine.Target()
		m.Config.Peers = append(m.Config.Peers, target)
		if m.Engine != nil {
			m.Engine.AddPeer(target, func(_ transport.ID, err error) { node.refused(err) })
		}
	}
}

// ConnectRandomly joins the nodes in a connected random graph, in which each
// has so many peers.
func (n *Network) ConnectRandomly(nodes []*Node, degree int) {
	n.t.Helper()
	n.must(topology.Check(topology.Regular, len(nodes), degree))
	for _, e := range topology.New(topology.Regular, len(nodes), degree, n.rng) {
		n.Connect(nodes[e[0]], nodes[e[1]])
	}
}
