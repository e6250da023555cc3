package schedule

import "time"

// flowMemory is over how long a flow is measured.
const flowMemory = 400 * time.Millisecond

// flow is how fast some bytes have come of late.
type flow struct {
	rate float64 // bytes per second
	at   time.Duration
}

func (f *flow) add(now time.Duration, bytes int) {
	f.rate = f.by(now) + float64(bytes)/flowMemory.Seconds()
	f.at = now
}

func (f *flow) by(now time.Duration) float64 {
	return float64(f.rate * max(0, 1-float64(now-f.at)/float64(flowMemory)))
}

// Load is the share of the uplink that pushes ask for. It is zero if the uplink has no limit.
func (s *Scheduler) Load(now time.Duration) float64 {
	if s.uplink.Rate() == 0 {
		return 0
	}
	return s.uplink.demand.by(now) / s.uplink.Rate()
}
