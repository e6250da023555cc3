package quic

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
)

// leastKnock is the smallest packet that draws a stateless reset.
const leastKnock = 43

// knocks keeps the last packet sent to each peer that has fallen silent. When a
// link's congestion window is full of packets that nobody acknowledged, QUIC
// sends nothing for many seconds, not even a probe. Sending that packet again,
// past QUIC, draws an acknowledgement from a peer that is back and a stateless
// reset from one that has restarted. There is at most one entry for each link.
type knocks struct {
	count   atomic.Int32 // of packets, to be read without the lock
	mu      sync.Mutex
	packets map[netip.AddrPort][]byte
}

// keep begins or ends the keeping of packets to an address.
func (k *knocks) keep(to netip.AddrPort, wanted bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.packets == nil {
		k.packets = map[netip.AddrPort][]byte{}
	}
	if _, kept := k.packets[to]; !wanted {
		delete(k.packets, to)
	} else if !kept {
		k.packets[to] = nil
	}
	k.count.Store(int32(len(k.packets)))
}

// note sees each write to the socket. It keeps only a single packet of an
// established connection, whose first bit is zero.
func (k *knocks) note(packet []byte, to net.Addr) {
	if k.count.Load() == 0 || len(packet) < leastKnock || len(packet) > packetSize || packet[0]&0x80 != 0 {
		return
	}
	address := addrPort(to)
	k.mu.Lock()
	defer k.mu.Unlock()
	if last, wanted := k.packets[address]; wanted {
		k.packets[address] = append(last[:0], packet...)
	}
}

func (k *knocks) last(to netip.AddrPort) []byte {
	k.mu.Lock()
	defer k.mu.Unlock()
	return bytes.Clone(k.packets[to])
}

// knock sends the packet that has been kept for the link's peer, if there is one.
func (l *link) knock() {
	if packet := l.socket.knocks.last(l.RemoteAddr()); packet != nil {
		_, _ = l.socket.conn.WriteTo(packet, l.conn.RemoteAddr()) // It is as if the packet were lost.
	}
}
