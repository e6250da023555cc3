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
	diallerPatience  = 2 * time.Second
	accepterPatience = 2500 * time.Millisecond
	// watchInterval is how often a link is looked at while it is busy, or its
	// peer silent. An idle link is looked at only when a probe is due or comes.
	watchInterval = 500 * time.Millisecond
	// idlePackets is the most that an idle link sends between two looks.
	idlePackets = 2
	// knockAfter without a packet either way means that the last probe could not
	// leave, and the link knocks instead.
	knockAfter = 3 * time.Second
)

// probe is a protobuf message with only a field 15, of 18 zero bytes.
var probe = append([]byte{15<<3 | 2, 18}, make([]byte, 18)...)

// watchdog keeps a link's peer hearing from it, and reports a stall. Giving up
// on a silent peer is left to QUIC's idle timeout.
type watchdog struct {
	*link
	datagrams, received, sent uint64 // at the last look
	probeAt, knockAt          time.Time
	silent                    netip.AddrPort // where knocks are being kept for, if anywhere
	stall                     stallWatch
}

func newWatchdog(l *link) *watchdog {
	w, now := &watchdog{link: l}, time.Now()
	w.knockAt = now.Add(knockAfter)
	w.putOffProbe(now)
	return w
}

// look does what is due, and returns how soon to look again.
func (w *watchdog) look(now time.Time) time.Duration {
	stats := w.conn.ConnectionStats()
	heard, sent := stats.PacketsReceived != w.received, stats.PacketsSent-w.sent
	w.received, w.sent = stats.PacketsReceived, stats.PacketsSent
	if heard {
		w.stop()
	} else if !w.silent.IsValid() {
		w.silent = w.RemoteAddr()
		w.socket.knocks.keep(w.silent, true)
	}
	if heard || sent > 0 {
		w.knockAt = now.Add(knockAfter)
	} else if !now.Before(w.knockAt) {
		w.knockAt = now.Add(knockAfter)
		w.knock()
	}

	flowing := w.lookForStall(now)
	if got := w.datagramsGot.Load(); got != w.datagrams {
		w.datagrams = got
		w.putOffProbe(now)
	} else if !now.Before(w.probeAt) {
		w.sendProbe(now)
	}
	if heard && flowing && sent <= idlePackets {
		return w.probeAt.Sub(now)
	}
	return min(w.probeAt.Sub(now), watchInterval)
}

// lookForStall reports whether the link has been answered since the last look.
// That is taken on trust where a stall could not be mended.
func (w *watchdog) lookForStall(now time.Time) bool {
	if w.stalled == nil {
		return true
	}
	progress := w.stall.look(now, w.lastAnswer())
	switch progress {
	case unasked:
		w.sendProbe(now)
	case stalled:
		select {
		case w.stalled <- w.stall.last:
		default: // The last stall is still being dealt with.
		}
	}
	return progress == answered
}

func (w *watchdog) putOffProbe(now time.Time) {
	if w.outbound {
		w.probeAt = now.Add(diallerPatience)
	} else {
		w.probeAt = now.Add(accepterPatience)
	}
}

// sendProbe puts a dialler's next probe on an even second of the wall clock.
// Waking a process costs far more than a packet does, and this way it wakes
// once for all of its idle links.
func (w *watchdog) sendProbe(now time.Time) {
	w.SendDatagram(probe)
	w.stall.probed(now)
	w.putOffProbe(now)
	if w.outbound {
		const early = 100 * time.Millisecond // The two clocks drift, so a timer may fire just before that second.
		w.probeAt = now.Add(w.probeAt.Add(early).Truncate(diallerPatience).Sub(now))
	}
}

func (w *watchdog) stop() {
	if w.silent.IsValid() {
		w.socket.knocks.keep(w.silent, false)
		w.silent = netip.AddrPort{}
	}
}
