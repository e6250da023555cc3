package env

import "time"

const (
	// The lag is measured over lagInterval. It rises at once, and falls by half in about lagHalfLife.
	lagInterval, lagHalfLife = 50 * time.Millisecond, 500 * time.Millisecond
	// It also falls by one part in lagDrain of the time that passes, so that it reaches zero.
	lagDrain = 10_000
	// The mean is over at least fewestMessages, so that one slow message on a quiet node is no lag.
	fewestMessages = 100
	// A message takes up to calmDelay even where the processor has time to spare.
	calmDelay = 300 * time.Microsecond
	// The lag counts for at most longestLag, since the machine may have slept. A push then gathers for less time than
	// the scheduler remembers a withdrawal, and waits for its link for under 2 s.
	longestLag = 50 * time.Millisecond
)

// Lag tells one actor how long the node's messages have taken of late, nearly all of which is waiting for the processor.
// That is zero on a machine with time to spare, and in virtual time. The zero value is ready.
type Lag struct {
	lag, at time.Duration
	// The node's messages up to then, and the sum of their delays.
	count uint64
	sum   time.Duration
}

// At returns the lag.
func (l *Lag) At(e *Env, now time.Duration) time.Duration {
	elapsed := now - l.at
	if elapsed < lagInterval {
		return l.lag
	}
	var count uint64
	var sum time.Duration
	for i := range e.Delays {
		count += e.Delays[i].Count()
		sum += e.Delays[i].Sum()
	}
	mean := (sum - l.sum) / time.Duration(max(count-l.count, fewestMessages))
	faded := l.lag*lagHalfLife/(lagHalfLife+min(elapsed, time.Minute)) - elapsed/lagDrain
	*l = Lag{lag: max(faded, min(mean-calmDelay, longestLag), 0), at: now, count: count, sum: sum}
	return l.lag
}
