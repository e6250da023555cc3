package memnet

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
)

// longestDelay bounds a path's delay, and its jitter.
const longestDelay = time.Minute

// Conditions describe one direction between two hosts.
type Conditions struct {
	// A packet takes Delay, and up to Jitter more.
	Delay, Jitter time.Duration
	// The chances that a packet is lost, that a datagram comes twice, and that
	// one is held back by up to another Delay.
	Loss, Duplication, Reordering float64
	// Bandwidth is in bits per second. Zero is unlimited.
	Bandwidth int
	// CongestionControl holds each link to a Reno window, as QUIC does.
	CongestionControl bool
}

// Check names the first value that is out of range.
func (c Conditions) Check() error {
	return cmp.Or(
		Within("delay", c.Delay, 0, longestDelay), Within("jitter", c.Jitter, 0, longestDelay),
		Within("loss", c.Loss, 0, 1), Within("duplication", c.Duplication, 0, 1),
		Within("reordering", c.Reordering, 0, 1), Within("bandwidth", c.Bandwidth, 0, 1<<31-1))
}

// Within refuses a setting that is out of range, or not a number.
func Within[T cmp.Ordered](name string, value, low, high T) error {
	if value >= low && value <= high {
		return nil
	}
	return fmt.Errorf("%s is %v: it must be from %v to %v", name, value, low, high)
}

// Path is one direction between two hosts. All their links share it.
type Path struct {
	conditions Conditions
	cut        bool
	out        bool      // an outage is under way
	outages    env.Timer // nil until the path has had any
	busyUntil  time.Duration
	network    *Network
	from, to   *Host
	stalled    []*Link // those whose stream waits for the path to open
}

// Set changes the conditions for packets sent from now on.
func (p *Path) Set(c Conditions) {
	if p.conditions, p.out = c, false; p.outages != nil {
		p.outages.Stop()
	}
	if p.network.LossBurst > 0 && c.Loss > 0 && c.Loss < 1 {
		p.outages = p.from.Lane.NewTimer(func() { p.setOut(!p.out) })
		p.setOut(p.chance(c.Loss))
	}
	p.wake()
}

// setOut begins an outage or the time between two. Both have exponential
// lengths, and outages take a share Loss of all time.
func (p *Path) setOut(out bool) {
	mean := float64(p.network.LossBurst)
	if p.out = out; !out {
		mean *= (1 - p.conditions.Loss) / p.conditions.Loss
	}
	p.outages.Reset(time.Duration(min(mean*p.network.rng.ExpFloat64(), math.MaxInt64/2)))
	p.wake()
}

// SetCut stops or resumes all traffic. What is already on its way arrives.
func (p *Path) SetCut(cut bool) {
	p.cut = cut
	p.wake()
}

func (p *Path) open() bool { return !p.cut && !p.out && p.conditions.Loss < 1 }

func (p *Path) wake() {
	if p.open() {
		for _, l := range p.stalled {
			l.post(p.network.clock.Now()+l.RoundTrip(), pumpStream, nil)
		}
		p.stalled = nil
	}
}

func (p *Path) chance(share float64) bool { return share > 0 && p.network.rng.Float64() < share }

func (p *Path) upTo(most time.Duration) time.Duration {
	if most == 0 {
		return 0
	}
	return time.Duration(p.network.rng.Int64N(int64(most)))
}

func (p *Path) loses() bool {
	if p.network.LossBurst > 0 {
		return !p.open()
	}
	return p.cut || p.chance(p.conditions.Loss)
}

func (p *Path) travel() time.Duration { return p.conditions.Delay + p.upTo(p.conditions.Jitter) }

// transmit charges for one packet, and returns when it has left.
func (p *Path) transmit(now time.Duration, payload int) time.Duration {
	size := payload + PacketOverhead
	p.from.WireSent += uint64(size)
	if p.conditions.Bandwidth == 0 {
		return now
	}
	p.busyUntil = max(p.busyUntil, now) + timeToSend(size, p.conditions.Bandwidth)
	return p.busyUntil
}
