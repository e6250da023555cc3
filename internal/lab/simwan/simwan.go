// Package simwan gives tests sockets on quic-go's simulated network, so that
// real QUIC runs in a synctest bubble, where an hour takes a moment. No packet
// leaves the process.
package simwan

import (
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/quic-go/quic-go/testutils/simnet"
)

// Network is a set of sockets with the same settings.
type Network struct {
	// Delay is the one-way delay. Bandwidth, in bits per second, bounds what
	// each socket sends unless it is zero. Both are read by Listen.
	Delay     time.Duration
	Bandwidth int
	// MaxPayload, unless it is zero, is the largest UDP payload that gets through.
	MaxPayload int

	sim    simnet.Simnet
	router simnet.PerfectRouter

	mu   sync.Mutex
	loss float64
	rng  *rand.Rand
}

// New returns a network with a delay of 20 ms, which ends with the test.
func New(t testing.TB) *Network {
	n := &Network{Delay: 20 * time.Millisecond, rng: rand.New(rand.NewPCG(1, 1))}
	n.sim.Router = lossy{n}
	t.Cleanup(func() {
		if err := n.sim.Close(); err != nil {
			t.Error(err)
		}
	})
	return n
}

// Listen returns a socket at an IP:PORT, in place of any earlier one. Closing
// it under a running node is a crash, as the node's peers see it.
func (n *Network) Listen(address string) net.PacketConn {
	return n.sim.NewEndpoint(net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address)), simnet.NodeBiDiLinkSettings{
		Latency: n.Delay, Uplink: simnet.LinkSettings{Bandwidth: n.Bandwidth},
	})
}

// SetLoss drops that share of all packets from now on.
func (n *Network) SetLoss(share float64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.loss = share
}

type lossy struct{ *Network }

func (l lossy) AddNode(addr net.Addr, receiver simnet.PacketReceiver) {
	l.router.AddNode(addr, receiver)
}

func (l lossy) SendPacket(packet simnet.Packet) error {
	l.mu.Lock()
	lost := l.rng.Float64() < l.loss || (l.MaxPayload > 0 && len(packet.Data) > l.MaxPayload)
	l.mu.Unlock()
	if lost {
		return nil
	}
	return l.router.SendPacket(packet)
}
