package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// The link that brings the transaction has filled its room to wait. The host takes the
// transaction in a call that times out, and calls it a duplicate in all others.
func TestALateAcceptCountsWhenTheRoomToWaitIsFull(t *testing.T) {
	const crowded, other = 1, 2
	for name, overdueFor := range map[string]time.Duration{"at once": 0, "after another call": 3 * time.Second} {
		t.Run(name, func(t *testing.T) {
			n := newValidating(t, 2, small, shortCalls, shrunk(bound.PostponedBytes, 8<<10))
			slow := sized("slow", 900)
			// serve has the other peer bring it, and the host answer all but the first call.
			serve := func(span time.Duration) {
				for end := n.now + span; n.now < end; n.run(roundTrip) {
					n.serve(other, 0, slow)
					for len(n.calls) > 0 {
						verdict := host.Later
						if n.judging()[0] == slow {
							verdict = host.Ignore
						}
						n.judge(n.judging()[0], verdict)
					}
				}
			}
			n.push(crowded, numbered(0, 9, 500)...)
			serve(time.Second)
			n.push(crowded, slow)
			first := n.calls
			n.calls = nil
			serve(n.policy.ValidatorTimeout + roundTrip)
			n.expectReached(bound.PostponedBytes)
			n.offer(other, slow)
			serve(overdueFor)
			n.calls = append(first, n.calls...)
			n.judge(slow, host.Accept)
			serve(retention)
			expect(t, "delivered", n.delivered, slow)
		})
	}
}
