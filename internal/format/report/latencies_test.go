package report

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestQuantilesAgreeWithSorting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		all := rapid.SliceOfN(rapid.Int64Range(0, int64(time.Hour)), 1, 300).Draw(t, "latencies")
		percent := rapid.IntRange(1, 100).Draw(t, "percent")
		var l Latencies
		for i, latency := range all {
			l.Add(i%7, time.Duration(latency))
		}
		slices.Sort(all)
		want := time.Duration(all[(len(all)*percent+99)/100-1]).Seconds()
		if got := l.Quantile(float64(percent) / 100); got < want || got > want*1.001+1.001e-6 {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestTheMeanIsOfPairsAndTheP95OfNodes(t *testing.T) {
	var l Latencies
	var r Report
	if l.Fill(&r, 0); r != (Report{}) {
		t.Errorf("nothing gave %+v", r)
	}
	for node := 1; node <= 20; node++ {
		l.Add(2*node, time.Duration(node)*time.Second)
	}
	for range 10 {
		l.Add(2, time.Second)
	}
	l.Fill(&r, 40)
	if r.Delivery != 0.75 || math.Abs(r.LatencyMean-220.0/30) > 1e-9 || r.LatencyP95Node != 19 || r.LatencyP99 != 20 {
		t.Errorf("got %+v", r)
	}
}
