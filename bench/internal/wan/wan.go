// Package wan is the simulated network on which both systems race. Each pair of
// nodes has a fixed delay, packets are lost independently, and bandwidth is
// unlimited. It waits on the clock of package time, so in a synctest bubble it
// runs in virtual time. No packet leaves the process.
package wan

import (
	"math"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"time"
)

const (
	// Headers is what UDP and IPv4 add to each packet.
	Headers = 8 + 20
	// mtu bounds a packet, headers included. A larger one is lost.
	mtu  = 1500
	port = 4000
)

// Network is a socket for each node.
type Network struct {
	sockets []*Socket
	delays  [][]time.Duration
	loss    atomic.Uint64 // the bits of a float64
}

// New returns a network in which a packet from node i to node j takes
// delays[i][j]. The seed decides which packets are lost.
func New(delays [][]time.Duration, seed uint64) *Network {
	n := &Network{delays: delays}
	for i := range delays {
		addr := &net.UDPAddr{IP: net.IPv4(127, byte(i>>8), byte(i), 1).To4(), Port: port}
		n.sockets = append(n.sockets, &Socket{
			network: n, node: i, addr: addr, listener: newListener(addr),
			rng:  rand.New(rand.NewPCG(seed, uint64(i))),
			wake: make(chan struct{}, 1), timer: time.NewTimer(0),
		})
	}
	return n
}

// Socket returns a node's socket.
func (n *Network) Socket(node int) *Socket { return n.sockets[node] }

// SetLoss loses that share of the packets sent from now on.
func (n *Network) SetLoss(share float64) { n.loss.Store(math.Float64bits(share)) }

func (n *Network) lossShare() float64 { return math.Float64frombits(n.loss.Load()) }

// find returns nil for an address that no node has.
func (n *Network) find(addr net.Addr) *Socket {
	udp, ok := addr.(*net.UDPAddr)
	if !ok || udp.Port != port {
		return nil
	}
	ip := udp.IP.To4()
	if ip == nil {
		return nil
	}
	if node := int(ip[1])<<8 | int(ip[2]); node < len(n.sockets) && n.sockets[node].addr.IP.Equal(ip) {
		return n.sockets[node]
	}
	return nil
}
