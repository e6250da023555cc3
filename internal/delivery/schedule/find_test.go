package schedule

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
)

// The rest of the scheduler is tested in package relay, by what leaves the router.

// A round trip is an average, so it still shows a burst's queue when little is being sent.
func TestABurstSetsNoLimit(t *testing.T) {
	f := finder{leastTolerated: policy.Default().UplinkDelay}
	links := []*Link{{}, {}, {}}
	now, queue := time.Hour, time.Duration(0)
	for _, sent := range []float64{1e4, 3e6, 1e4, 5e4, 4e4} {
		now += probeInterval
		for _, l := range links {
			l.observe(now, 50*time.Millisecond+queue)
		}
		queue = 70 * time.Millisecond
		f.probe(now, sent, links)
		if f.found != 0 {
			t.Fatalf("the limit is %v", f.found)
		}
	}
}
