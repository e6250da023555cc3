// Package deadline combines the times at which state machines want to be
// called again. Zero means never.
package deadline

import "time"

// Earliest returns the sooner of two deadlines.
func Earliest(a, b time.Duration) time.Duration {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}
