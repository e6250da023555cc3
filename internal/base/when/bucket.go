package when

import "time"

// Bucket paces bytes. It may be overdrawn, so that anything can pass while it is
// open. The zero value has no limit.
type Bucket struct {
	rate, depth float64 // bytes per second, and the most that it saves up
	bytes       float64
	at          time.Duration
}

// SetRate takes bytes per second, or zero for no limit, and how much may be saved up.
func (b *Bucket) SetRate(now time.Duration, rate, depth float64) {
	if b.fill(now); b.rate == 0 {
		b.bytes = depth
	}
	b.rate, b.depth = rate, depth
}

// Rate is in bytes per second, or zero if there is no limit.
func (b *Bucket) Rate() float64 { return b.rate }

func (b *Bucket) fill(now time.Duration) {
	b.bytes, b.at = min(b.bytes+float64(b.rate*(now-b.at).Seconds()), b.depth), now
}

// Room is how many bytes may pass now. It is negative while the bucket is overdrawn.
func (b *Bucket) Room(now time.Duration) int {
	if b.rate == 0 {
		return 1 << 30
	}
	b.fill(now)
	return int(b.bytes)
}

// Spend takes bytes out, or puts them back.
func (b *Bucket) Spend(now time.Duration, bytes int) {
	if b.rate != 0 {
		b.fill(now)
		b.bytes -= float64(bytes)
	}
}

// Opens is when Room will next be above zero.
func (b *Bucket) Opens(now time.Duration) time.Duration {
	if b.Room(now) > 0 {
		return now
	}
	return now + time.Duration((2-b.bytes)/b.rate*float64(time.Second)) + 1
}

// Forgive cuts what the bucket is overdrawn by to so many bytes.
func (b *Bucket) Forgive(most int) { b.bytes = max(b.bytes, -float64(most)) }
