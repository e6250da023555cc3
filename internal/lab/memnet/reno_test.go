package memnet

import (
	"math/rand/v2"
	"testing"
	"time"
)

// At a round trip of 100 ms, quic-go carries 1.8 Mbit/s at 1% loss and 0.74 at
// 5%. The model, whose acknowledgements are always delayed, carries a little less.
func TestRenoCarriesWhatQUICDoes(t *testing.T) {
	const span, size = 10 * time.Minute, 1132
	for loss, want := range map[float64]float64{0.01: 1.8e6, 0.05: 0.74e6} {
		r, rng, bytes := newReno(), rand.New(rand.NewPCG(1, 1)), 0
		for r.admit(0, 100*time.Millisecond, size, rng.Float64() < loss) < span {
			bytes += size
		}
		if got := 8 * float64(bytes) / span.Seconds(); got < 0.8*want || got > want {
			t.Errorf("%.3g bits per second at a loss of %v, want %.3g", got, loss, want)
		}
	}
}

func TestRenoDoesNotHoldBackALightLoad(t *testing.T) {
	r := newReno()
	for now := time.Second; now < time.Minute; now += 10 * time.Millisecond {
		if left := r.admit(now, 100*time.Millisecond, 500, false); left != now {
			t.Fatalf("a packet of %v left at %v", now, left)
		}
	}
}
