package quic

import (
	"net/netip"
	"time"
)

// A peer that has restarted ends its old links with a stateless reset, but
// only in answer to a packet of more than 42 bytes, which QUIC's own keep-alive
// is not. So a quiet link sends a probe. The end that accepted waits longer,
// and so sends none while the other's arrive.
const (
	watchInterval      = 500 * time.Millisecond
	diallerProbeTicks  = 4
	accepterProbeTicks = 5
	// knockTicks without a packet either way mean that the last probe could not
	// leave, and the link knocks instead.
	knockTicks = 6
)

// probe is a protobuf message with only a field 15, of 18 zero bytes.
var probe = append([]byte{15<<3 | 2, 18}, make([]byte, 18)...)

// watchdog keeps a link's peer hearing from it. Giving up on a silent peer is
// left to QUIC's idle timeout.
type watchdog struct {
	*link
	datagrams, received, sent uint64         // at the last tick
	quiet, mute               int            // ticks without a datagram, and without any packet
	silent                    netip.AddrPort // where knocks are being kept for, if anywhere
}

func (w *watchdog) tick() {
	stats := w.conn.ConnectionStats()
	heard := stats.PacketsReceived != w.received
	if w.mute++; heard || stats.PacketsSent != w.sent {
		w.mute = 0
	}
	w.received, w.sent = stats.PacketsReceived, stats.PacketsSent
	w.quiet++
	if got := w.datagramsGot.Load(); got != w.datagrams {
		w.datagrams, w.quiet = got, 0
	}

	if heard {
		w.stop()
	} else if !w.silent.IsValid() {
		w.silent = w.RemoteAddr()
		w.socket.knocks.keep(w.silent, true)
	}
	if w.mute >= knockTicks {
		w.mute = 0
		w.knock()
	}
	if w.quiet >= accepterProbeTicks || (w.outbound && w.quiet >= diallerProbeTicks) {
		w.quiet = 0
		w.SendDatagram(probe)
	}
}

func (w *watchdog) knock() {
	if packet := w.socket.knocks.last(w.silent); packet != nil {
		_, _ = w.socket.conn.WriteTo(packet, w.conn.RemoteAddr()) // It is as if the packet were lost.
	}
}

func (w *watchdog) stop() {
	if w.silent.IsValid() {
		w.socket.knocks.keep(w.silent, false)
		w.silent = netip.AddrPort{}
	}
}
