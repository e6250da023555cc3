package wire

import (
	"testing"
	"time"
)

func TestAStampShowsAWaitOnTheWayWhateverTheClocksDo(t *testing.T) {
	const delay, wait = 40 * time.Millisecond, 3 * time.Second
	for _, drift := range []time.Duration{-time.Second, 0, time.Second} {
		sender, receiver := NewClock(time.Minute), NewClock(time.Hour)
		// The stamps wrap after 49 days.
		for hours := time.Duration(1); hours < 2000; hours++ {
			there, here := time.Minute+hours*(time.Hour+drift), time.Hour+hours*time.Hour+delay
			receiver.Sent(here, sender.Stamp(there))
			if sent := receiver.Sent(here+wait, sender.Stamp(there)); (sent - here).Abs() > 10*time.Millisecond {
				t.Fatalf("after %d hours with a drift of %v in each, it is out by %v", hours, drift, sent-here)
			}
		}
	}
}
