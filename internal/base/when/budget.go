package when

import "time"

// Budget paces events, and lets some come at once. The zero value is full.
type Budget struct{ fullAt time.Duration }

// Take reports whether there is room for one more event, and counts it if so.
func (b *Budget) Take(now time.Duration, perSecond, atOnce int) bool {
	cost := time.Second / time.Duration(perSecond)
	if b.fullAt-now >= time.Duration(atOnce)*cost {
		return false
	}
	b.fullAt = max(b.fullAt, now) + cost
	return true
}
