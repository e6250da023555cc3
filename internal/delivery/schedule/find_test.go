package schedule

import (
	"cmp"
	"math"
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
		f.probe(now, sent, links, 0)
		if f.found != 0 {
			t.Fatalf("the limit is %v", f.found)
		}
	}
}

func TestASlowUplinkIsFoundButNotByTheWaitBehindOnePacket(t *testing.T) {
	const sent = 16_000
	for queue, found := range map[time.Duration]bool{75 * time.Millisecond: false, 400 * time.Millisecond: true} {
		f := finder{leastTolerated: policy.Default().UplinkDelay}
		links := []*Link{{}, {}, {}}
		for i := range 6 {
			now := time.Hour + time.Duration(i)*probeInterval
			for _, l := range links {
				l.observe(now, 50*time.Millisecond+min(time.Duration(i), 1)*queue)
			}
			f.probe(now, sent, links, 0)
		}
		if f.found != 0 != found {
			t.Errorf("with a queue of %v, the limit is %v", queue, f.found)
		}
	}
}

func TestALongerPathIsNoQueueAlthoughTheLinksReportSeldom(t *testing.T) {
	f := finder{leastTolerated: policy.Default().UplinkDelay}
	links := []*Link{{}, {}}
	limited := false
	for i := range 2 * lastProbes {
		now := time.Hour + time.Duration(i)*probeInterval
		for _, l := range links {
			if f.found == 0 || i%3 == 0 {
				l.observe(now, 50*time.Millisecond+min(time.Duration(i), 1)*time.Second)
			}
		}
		f.probe(now, cmp.Or(f.found, 1e6), links, 0)
		limited = limited || f.found != 0
	}
	if !limited || f.found != 0 {
		t.Errorf("a limit was found: %v; it is now %v", limited, f.found)
	}
}

func TestAShortageOfCPUSetsNoLimit(t *testing.T) {
	for lag, found := range map[time.Duration]bool{0: true, 3 * time.Millisecond: false} {
		f := finder{leastTolerated: policy.Default().UplinkDelay}
		links := []*Link{{}, {}, {}}
		for i := range 10 {
			now := time.Hour + time.Duration(i)*probeInterval
			for _, l := range links {
				l.observe(now, time.Millisecond+min(time.Duration(i), 1)*400*time.Millisecond)
			}
			f.probe(now, 1e6, links, lag)
		}
		if f.found != 0 != found {
			t.Errorf("with a lag of %v, the limit is %v", lag, f.found)
		}
	}
}

func TestNoLimitIsFoundBelowTheLeastUpload(t *testing.T) {
	f := finder{leastTolerated: policy.Default().UplinkDelay}
	links := []*Link{{}, {}, {}}
	for i := range 10 {
		now := time.Hour + time.Duration(i)*probeInterval
		for _, l := range links {
			l.observe(now, 50*time.Millisecond+min(time.Duration(i), 1)*2*time.Second)
		}
		f.probe(now, leastRate*1.1, links, 0)
	}
	if f.found != leastRate {
		t.Errorf("the limit is %v", f.found)
	}
}

func TestQuickGrowthEndsShortOfTheLimitAtWhichTheLastQueueBegan(t *testing.T) {
	now := time.Hour
	f := finder{leastTolerated: policy.Default().UplinkDelay, found: 300_000, congested: now}
	links := []*Link{{}, {}, {}}
	probe := func(queue time.Duration) {
		now += probeInterval
		for _, l := range links {
			l.observe(now, 50*time.Millisecond+queue)
		}
		f.probe(now, f.found, links, 0)
	}
	probe(0)
	began := f.found
	for range 3 {
		probe(150 * time.Millisecond)
	}
	if f.found == 0 || f.found > began/2 {
		t.Fatalf("the queue left a limit of %v", f.found)
	}
	for i := 0; i < 25 && f.found < began*safeShare; i++ {
		probe(0)
	}
	if share := f.found / began; math.Abs(share-safeShare) > 0.001 {
		t.Errorf("quick growth ended at %.3f of that limit", share)
	}
	probe(0)
	if share := f.found / began; share <= safeShare || share > safeShare*1.02 {
		t.Errorf("the next step went to %.3f of it", share)
	}
}

func TestTheLedgerIsToldWhenTheUplinkBecomesFullAndWhenSaturated(t *testing.T) {
	l := newLink()
	l.full = true
	l.streamLimit = policy.LinkWindow
	s := l.scheduler
	for _, c := range []struct {
		usage           float64
		full, saturated bool
	}{{0.5, false, false}, {0.8, true, false}, {0.95, true, true}, {0.8, true, false}, {0.5, false, false}} {
		s.uplink.usage = c.usage
		s.pace(time.Second)
		if s.told.GetFull() != c.full || s.told.GetSaturated() != c.saturated {
			t.Errorf("at a usage of %v, it was last told %v", c.usage, s.told)
		}
	}
}
