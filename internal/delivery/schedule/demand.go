package schedule

import "time"

// demandMemory is over how long demand is measured.
const demandMemory = 400 * time.Millisecond

// demand is how fast pushes have been given of late, whether or not they have left.
type demand struct {
	rate float64 // bytes per second
	at   time.Duration
}

func (d *demand) add(now time.Duration, bytes int) {
	d.rate, d.at = d.by(now)+float64(bytes)/demandMemory.Seconds(), now
}

func (d *demand) by(now time.Duration) float64 {
	return float64(d.rate * max(0, 1-float64(now-d.at)/float64(demandMemory)))
}

// Load is the share of the uplink that pushes ask for. It is zero if the uplink has no limit.
func (s *Scheduler) Load(now time.Duration) float64 {
	if s.uplink.Rate() == 0 {
		return 0
	}
	return s.uplink.demand.by(now) / s.uplink.Rate()
}
