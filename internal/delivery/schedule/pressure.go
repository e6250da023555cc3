package schedule

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
)

const (
	// Each review counts for one part in pressureMemory, so that a short burst is no pressure.
	pressureMemory = 8
	// Waits count from 0 to 1 while the usual wait rises between these shares of the patience.
	calmLevel, fullLevel = 0.2, 0.8
	// A link becomes busy between these shares of its congestion window, or of the uplink.
	calmUsage, busyUsage = 0.15, 0.35
	// With a lag of starvedLag, a node has no time for payloads that are probably redundant.
	starvedLag = 2 * time.Millisecond
)

// pressure is how far a link is beyond what it can carry.
type pressure struct {
	level float64 // the longest wait of late, as a share of the policy's SendPatience
	full  bool
}

// Pressure is 0 for a link with room to spare. It rises to a half as the uplink fills, or once the
// peer has set a floor. It rises to 1 as pushes alone fill the uplink, or wait and are dropped.
func (l *Link) Pressure(now time.Duration) float64 {
	s := l.scheduler
	if l.floor > 0 {
		return max(l.waits(), 0.5)
	}
	pushing := ramp(s.Load(now), s.policy.TollFrom, s.policy.TollFrom+0.3)
	filling := ramp(s.uplink.usage, s.policy.StrainFrom, 1)
	return max(l.waits(), pushing, filling/2)
}

// busy rises from 0 to 1 as the link uses more of its congestion window, or the node more of its uplink. Small packets then
// take room from pushes, long before any waits: each has its headers, and halves the window if it is lost.
// On a node that is short of CPU they take time.
func (l *Link) busy(now time.Duration) float64 {
	usage := l.scheduler.uplink.usage
	if capacity := l.window.Rate(); capacity > 0 {
		usage = max(usage, l.traffic.by(now)/capacity)
	}
	return max(ramp(usage, calmUsage, busyUsage), l.scheduler.starved())
}

// starved rises from 0 to 1 as the node runs short of CPU.
func (s *Scheduler) starved() float64 { return ramp(float64(s.Lag), 0, float64(starvedLag)) }

// ramp rises from 0 to 1 as a value does between two others.
func ramp(value, from, to float64) float64 { return min(max((value-from)/(to-from), 0), 1) }

// Stuck reports whether the link has more to push than it can carry.
func (l *Link) Stuck() bool { return l.waits() >= l.scheduler.policy.ShedAt }

func (p *pressure) waits() float64 { return ramp(p.level, calmLevel, fullLevel) }

// Full reports whether the link has been near to dropping transactions, or has kept keys waiting, and has not caught up since.
func (p *pressure) Full() bool { return p.full }

func (l *Link) review(now time.Duration) {
	wait := min(float64(l.expire(now))/float64(l.scheduler.patience()), 1)
	l.level += (wait - l.level) / pressureMemory
	if wait == 0 && l.level < calmLevel/10 {
		l.level = 0
	}
	// While peers pull a backlog, nothing is pushed, and it is keys that wait.
	keysWait := l.hasOffer() && now-l.late.Oldest().Value.since > l.scheduler.policy.YoungUntil()
	catchingUp := l.full && (l.waits() > 0 || l.hasOffer())
	full := l.waits() > 0.5 || keysWait || catchingUp
	if full != l.full {
		l.full = full
		m := &mail.Full{Link: l.Number, Full: full}
		l.scheduler.tray.Send(mail.Ledger, m)
		l.scheduler.tray.Send(mail.Fragmenter, m)
	}
}
