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

func TestAnOriginThatIsShortOfCPUStillUsesItsUplink(t *testing.T) {
	for _, c := range []struct {
		upload, size int
		delay        time.Duration
		perSecond    float64
	}{
		// This cap carries about 240 a second.
		{2_000_000, 900, 12 * time.Millisecond, 160},
		{2_000_000, 900, 50 * time.Millisecond, 160},
		// These are offered and not pushed. Without a lag, 360 arrive in a second.
		{0, 40_000, 12 * time.Millisecond, 200},
	} {
		simulate(t, func(w world) {
			line := w.line(func(config *Config) { config.MaxUpload = c.upload }, nil)
			w.lag(line[0], c.delay)
			time.Sleep(time.Second)
			txs := transactions(1, 500, c.size)
			began := time.Now()
			w.submit(line[0], txs...)
			w.expect(line[1], txs...)
			if rate := float64(len(txs)) / time.Since(began).Seconds(); rate < c.perSecond {
				w.Errorf("%+v: %.0f arrive in a second", c, rate)
			}
		})
	}
}
