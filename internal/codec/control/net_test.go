package control

import (
	"math"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
)

// steer has so many routed fragments a second pass for a time, with a report each 50 ms of the share that were missed.
func steer(n *Net, from, span time.Duration, perSecond int, share float64) {
	const interval = 50 * time.Millisecond
	routed := float64(perSecond) * interval.Seconds()
	unreported := 0.0
	for now := from; now < from+span; now += interval {
		unreported += routed * share
		missed := math.Floor(unreported)
		unreported -= missed
		n.Observe(now, uint32(routed), uint32(missed), 0)
	}
}

func TestTheNetFindsItsRateAtAnyLoadAndThinsAgain(t *testing.T) {
	p := policy.Default()
	for _, perSecond := range []int{400, 2500, 100_000} {
		n := NewNet(&p)
		steer(n, time.Hour, 5*time.Second, perSecond, 0.1)
		if want := 0.1 * p.PayloadsPerNeed; math.Abs(n.Rate()-want) > want/5 {
			t.Errorf("at %d a second, the rate is %.3f, want %.3f", perSecond, n.Rate(), want)
		}
		steer(n, time.Hour+5*time.Second, 3*time.Second, perSecond, 0)
		if n.Rate() != p.NetPayloads {
			t.Errorf("at %d a second, the rate is still %.3f", perSecond, n.Rate())
		}
	}
}

func TestNoReportTakesTheNetPastItsBound(t *testing.T) {
	p := policy.Default()
	n := NewNet(&p)
	n.Observe(time.Hour, 0, math.MaxUint32, math.MaxUint32)
	if n.Rate() != MostPayloads {
		t.Fatalf("the rate is %v", n.Rate())
	}
}

func TestAnOlderReleasesNeedSteersTheNetToo(t *testing.T) {
	p := policy.Default()
	n := NewNet(&p)
	steer(n, time.Hour, 2*time.Second, 400, 0)
	n.Observe(time.Hour+2*time.Second, 0, 0, FullNeed/8)
	if want := p.PayloadsPerNeed / 8; math.Abs(n.Rate()-want) > want/5 {
		t.Fatalf("the rate is %.3f, want %.3f", n.Rate(), want)
	}
}

func TestAPushThatComesAfterAllIsNoMiss(t *testing.T) {
	var m Misses
	for _, step := range []struct {
		caught, overtaken, asked int
		missed                   uint32
	}{
		{caught: 3, missed: 3},
		{caught: 3, overtaken: 3},
		{asked: 1},
		{asked: 1, missed: 1},
		{overtaken: 8},
		{},
		{caught: 5, missed: 3},
	} {
		if missed := m.Observe(step.caught, step.overtaken, step.asked); missed != step.missed {
			t.Fatalf("%+v gave %d", step, missed)
		}
	}
}
