package memnet

import "time"

const (
	// An uplink's buffer holds uplinkBuffer of its traffic, which is about one
	// round trip, and never less than leastBuffered full packets.
	uplinkBuffer  = 100 * time.Millisecond
	leastBuffered = 8
)

// uplink is a bottleneck that all of a host's packets pass in turn. It drops
// those that find its buffer full.
type uplink struct {
	bits      int // per second; zero is no limit
	busyUntil time.Duration
}

// SetUplink limits what the host sends over all its links together, in bits
// per second, packet headers included. Zero lifts the limit. Each link finds
// its share as a QUIC connection does, by congestion control.
func (h *Host) SetUplink(bits int) { h.uplink.bits = max(bits, 0) }

// pass returns when a packet has left, unless it is dropped.
func (u *uplink) pass(now time.Duration, payload int) (left time.Duration, dropped bool) {
	if u.bits == 0 {
		return now, false
	}
	if u.busyUntil-now > max(uplinkBuffer, timeToSend(leastBuffered*fullPacket, u.bits)) {
		return u.busyUntil, true
	}
	u.busyUntil = max(u.busyUntil, now) + timeToSend(payload+PacketOverhead, u.bits)
	return u.busyUntil, false
}

func timeToSend(bytes, bitsPerSecond int) time.Duration {
	return time.Duration(8*bytes) * time.Second / time.Duration(bitsPerSecond)
}
