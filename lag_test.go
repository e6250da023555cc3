package strokkur

import (
	"testing"
	"time"
)

// lag has a node's messages seem to take so long until the test ends, although in virtual time they take none.
func (w world) lag(m member, delay time.Duration) {
	// A lag is the mean over many messages, so some are made up.
	const madeUp, interval = 20, 5 * time.Millisecond
	counted := func() (count uint64) {
		for i := range m.env.Delays {
			count += m.env.Delays[i].Count()
		}
		return count
	}
	done := make(chan struct{})
	w.Cleanup(func() { <-done })
	go func() {
		defer close(done)
		for before := counted(); w.Context().Err() == nil; time.Sleep(interval) {
			for range madeUp {
				m.env.Delays[0].Add(0)
			}
			m.env.Delays[0].Add(time.Duration(counted()-before) * delay)
			before = counted()
		}
	}()
}

// The cap carries about 240 of them a second.
func TestAnOriginThatIsShortOfCPUStillUsesItsUplink(t *testing.T) {
	for _, delay := range []time.Duration{12 * time.Millisecond, 50 * time.Millisecond} {
		simulate(t, func(w world) {
			line := w.line(func(c *Config) { c.MaxUpload = 2_000_000 }, nil)
			w.lag(line[0], delay)
			time.Sleep(time.Second)
			txs := transactions(1, 1000, 900)
			began := time.Now()
			w.submit(line[0], txs...)
			w.expect(line[1], txs...)
			if rate := float64(len(txs)) / time.Since(began).Seconds(); rate < 160 {
				w.Errorf("with a lag of %v, %.0f arrive in a second", delay, rate)
			}
		})
	}
}
