package quic

import "time"

// A peer that has restarted ends its old links with a stateless reset, but
// only in answer to a packet of more than 42 bytes, which QUIC's own keep-alive
// is not. So a quiet link sends a probe. The end that accepted waits longer,
// and so sends none while the other's arrive.
const (
	watchInterval      = 500 * time.Millisecond
	diallerProbeTicks  = 4
	accepterProbeTicks = 5
	// muteTicks without a packet either way mean that the last probe could not
	// leave: the congestion window is full of packets that nobody acknowledged,
	// and QUIC's next try may be many seconds off.
	muteTicks = 6
)

// probe is a protobuf message with only a field 15, of 18 zero bytes.
var probe = append([]byte{15<<3 | 2, 18}, make([]byte, 18)...)

type action uint8

const (
	wait action = iota
	sendProbe
	giveUp
)

// watchdog counts ticks, not time, so a stall of this process is not held
// against the peer.
type watchdog struct {
	outbound           bool
	datagrams, packets uint64
	quiet, mute        int
}

// tick takes how many datagrams have been received, and how many packets have
// gone either way, since the link opened.
func (w *watchdog) tick(datagrams, packets uint64) action {
	w.quiet++
	w.mute++
	if datagrams != w.datagrams {
		w.datagrams, w.quiet = datagrams, 0
	}
	if packets != w.packets {
		w.packets, w.mute = packets, 0
	}
	switch {
	case w.mute >= muteTicks:
		return giveUp
	case w.quiet >= accepterProbeTicks || (w.outbound && w.quiet >= diallerProbeTicks):
		w.quiet = 0
		return sendProbe
	}
	return wait
}
