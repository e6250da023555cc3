package wire

import (
	"testing"
	"time"
)

func TestAStampShowsAWaitOnTheWayWhateverTheClocksDo(t *testing.T) {
	const delay, wait = 40 * time.Millisecond, 3 * time.Second
	for _, drift := range []time.Duration{-time.Second, 0, time.Second} {
		var receiver Clock
		// The stamps wrap after 49 days.
		for hours := time.Duration(1); hours < 2000; hours++ {
			there, here := time.Minute+hours*(time.Hour+drift), time.Hour+hours*time.Hour+delay
			receiver.Sent(here, Stamp(there))
			if sent := receiver.Sent(here+wait, Stamp(there)); (sent - here).Abs() > 10*time.Millisecond {
				t.Fatalf("after %d hours with a drift of %v in each, it is out by %v", hours, drift, sent-here)
			}
		}
	}
}
