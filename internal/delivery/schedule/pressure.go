package schedule

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
)

const (
	// Each review counts for one part in pressureMemory, so that a short burst is no pressure.
	pressureMemory = 8
	// Pressure rises from 0 to 1 while the usual wait rises between these shares of the patience.
	calmLevel, fullLevel = 0.2, 0.8
)

// pressure is how far a link is beyond what it can carry.
type pressure struct {
	level float64 // the longest wait of late, as a share of the policy's SendPatience
	full  bool
}

// Pressure is 0 for a link with room to spare, and 1 for one that is dropping transactions.
func (p *pressure) Pressure() float64 {
	return min(max((p.level-calmLevel)/(fullLevel-calmLevel), 0), 1)
}

// Full reports whether the pressure has passed a half, and has not been zero since.
func (p *pressure) Full() bool { return p.full }

func (l *Link) review(now time.Duration) {
	wait := min(float64(l.expire(now))/float64(l.scheduler.policy.SendPatience), 1)
	if l.level += (wait - l.level) / pressureMemory; wait == 0 && l.level < calmLevel/10 {
		l.level = 0
	}
	if full := l.Pressure() > 0.5 || l.full && l.Pressure() > 0; full != l.full {
		l.full = full
		l.scheduler.tray.Send(mail.Ledger, &mail.Full{Link: l.Number, Full: full})
	}
}
