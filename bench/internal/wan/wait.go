package wan

import "time"

func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// await returns at a signal, or at a time unless that is zero.
func await(wake <-chan struct{}, timer *time.Timer, until time.Time) {
	if until.IsZero() {
		<-wake
		return
	}
	timer.Reset(time.Until(until))
	select {
	case <-wake:
	case <-timer.C:
	}
}

// sooner takes a zero deadline for none.
func sooner(t, deadline time.Time) time.Time {
	if !deadline.IsZero() && deadline.Before(t) {
		return deadline
	}
	return t
}
