package sidecar

import "time"

// backOff spaces the repeats of a call that fails. Its zero value has not failed.
type backOff struct {
	pause time.Duration
	until time.Time
}

func (b backOff) resting() bool { return time.Now().Before(b.until) }

// fail begins a rest that is twice as long as the last one.
func (b *backOff) fail(first, longest time.Duration) {
	b.pause = min(max(2*b.pause, first), longest)
	b.until = time.Now().Add(b.pause)
}
