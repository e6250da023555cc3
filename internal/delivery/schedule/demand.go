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

// share is the demand as a share of a limit. It is zero if there is no limit.
func (d *demand) share(now time.Duration, limit float64) float64 {
	if limit == 0 {
		return 0
	}
	return d.by(now) / limit
}

// Load is the share of the uplink that pushes ask for.
func (s *Scheduler) Load(now time.Duration) float64 {
	return s.uplink.demand.share(now, s.uplink.Rate())
}
