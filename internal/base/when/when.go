// Package when has the arithmetic of deadlines and rates. A time is a duration
// since the Unix epoch, and a deadline of zero means never.
package when

import "time"

// Earliest returns the sooner of two deadlines.
func Earliest(a, b time.Duration) time.Duration {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}
