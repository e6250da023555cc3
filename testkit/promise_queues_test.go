package testkit_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// Another program fills a relay's uplink for a second, again and again. The uplink has room for any load.
func TestAnotherProgramsQueuesDoNotHoldTheLimitDown(t *testing.T) {
	const seconds = 180
	for name, c := range map[string]struct {
		// The queues begin so many seconds apart, drawn evenly.
		shortestGap, longestGap int
		// For so many seconds, the load is a tenth.
		lightFor int
		// A limit that stayed down would give about a minute.
		meanLatency time.Duration
	}{
		"every 2 s":      {2, 2, 0, time.Second},
		"every 4 s":      {4, 4, 0, time.Second},
		"every 5 s":      {5, 5, 0, time.Second},
		"light at first": {4, 4, 60, time.Second},
		"at random":      {2, 7, 0, 5 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			nodes := net.AddNodes(5, defaults())
			relay, origin, peer := nodes[0], nodes[1], nodes[2]
			net.Connect(relay, nodes[1:]...)
			net.Run(linkTime)
			nextQueue := 5
			for second := range seconds {
				path := testkit.Conditions{Delay: 20 * time.Millisecond}
				if second == nextQueue {
					path.Delay = 70 * time.Millisecond
					nextQueue += c.shortestGap + net.Rand().IntN(1+c.longestGap-c.shortestGap)
				}
				for _, other := range nodes[1:] {
					net.SetPath(relay, other, path)
				}
				count := 100
				if second < c.lightFor {
					count = 10
				}
				for i := range count {
					submit(t, origin, fmt.Appendf(nil, "%250d%250d", second, i))
					net.Run(time.Second / time.Duration(count))
				}
			}
			net.RequireDelivery(time.Minute)
			if mean := peer.MeanLatency(); mean > c.meanLatency {
				t.Errorf("the mean latency is %v", mean)
			}
		})
	}
}
