// Package memnet is a network in memory and in virtual time, whose links
// behave as QUIC connections do.
package memnet

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"strconv"
	"time"

	"github.com/strokkur/strokkur/internal/lab/virtual"
)

const (
	// PacketOverhead is what QUIC, UDP and IP add to each packet.
	PacketOverhead = 60
	// quicOverhead is the part of it that a congestion window counts.
	quicOverhead = PacketOverhead - 28
	// Port is where every host listens.
	Port = 7400
)

// Network joins hosts. It runs on its clock's thread.
type Network struct {
	// Conditions describes a path when it is first used.
	Conditions func(from, to *Host) Conditions
	// LossBurst, unless zero, makes each path's Loss come in outages of this
	// mean length. It must be set before any path is used.
	LossBurst time.Duration

	clock *virtual.Clock
	rng   *rand.Rand
	hosts map[netip.Addr]*Host
	names map[string]*Host
	paths map[[2]*Host]*Path
	used  []*Path // the same, in a fixed order
}

// Host is a machine, which outlives the transports that run on it.
type Host struct {
	// Index counts the network's hosts from zero.
	Index int
	Addr  netip.AddrPort
	// Lane runs all that happens on the host.
	Lane *virtual.Lane
	// Received counts the bytes of datagrams and of framed stream messages
	// that arrived. WireReceived adds keep-alives and PacketOverhead, and
	// WireSent counts likewise what left, lost or not.
	Received, WireReceived, WireSent uint64
	// Sent counts what Received does, of what left. A packet sent again counts
	// once, and one that the uplink drops has not left.
	Sent uint64

	uplink   uplink
	network  *Network
	endpoint *Endpoint // nil while nothing listens
}

// New returns a network without hosts, whose paths are instant and perfect.
func New(clock *virtual.Clock, rng *rand.Rand) *Network {
	return &Network{
		Conditions: func(_, _ *Host) Conditions { return Conditions{} },
		clock:      clock, rng: rng,
		hosts: map[netip.Addr]*Host{}, names: map[string]*Host{}, paths: map[[2]*Host]*Path{},
	}
}

// AddHost adds a machine. Without an address, it gets one that looks public,
// in a /16 of its own. No real packet ever goes there.
func (n *Network) AddHost(ip netip.Addr) (*Host, error) {
	index := len(n.hosts)
	if !ip.IsValid() {
		ip = netip.AddrFrom4([4]byte{byte(11 + index>>8%80), byte(index), byte(index / (80 << 8)), 1})
	}
	if n.hosts[ip] != nil {
		return nil, fmt.Errorf("address %v is already in use", ip)
	}
	h := &Host{Index: index, Addr: netip.AddrPortFrom(ip, Port), Lane: n.clock.NewLane(), network: n}
	n.hosts[ip] = h
	return h, nil
}

// SetName makes a host name resolve to a host, or to nothing if that is nil.
func (n *Network) SetName(name string, h *Host) { n.names[name] = h }

// Path returns the way from one host to another.
func (n *Network) Path(from, to *Host) *Path {
	p := n.paths[[2]*Host{from, to}]
	if p == nil {
		p = &Path{network: n, from: from, to: to}
		p.Set(n.Conditions(from, to))
		n.paths[[2]*Host{from, to}], n.used = p, append(n.used, p)
	}
	return p
}

// SetAll changes the conditions of every path used so far.
func (n *Network) SetAll(c Conditions) {
	for _, p := range n.used {
		p.Set(c)
	}
}

// resolve returns no host and no error for an address at which nothing answers.
func (n *Network) resolve(address string) (*Host, error) {
	name, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	h := n.names[name]
	if ip, err := netip.ParseAddr(name); err == nil {
		h = n.hosts[ip]
	} else if h == nil {
		return nil, fmt.Errorf("lookup %s: no such host", name)
	}
	if port != strconv.Itoa(Port) {
		return nil, nil
	}
	return h, nil
}
