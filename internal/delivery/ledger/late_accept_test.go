package ledger_test

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/delivery/host"
)

// The host takes the transaction in a call that has timed out, and so tells the second call that it is a duplicate.
func TestALateAcceptCountsAfterAnotherCallsRefusal(t *testing.T) {
	for name, c := range map[string]struct {
		second    host.Verdict
		meanwhile func(*node)
		delivered []string
	}{
		"ignored":             {host.Ignore, func(*node) {}, []string{"slow"}},
		"rejected":            {host.Reject, func(*node) {}, []string{"slow"}},
		"accepted":            {host.Accept, func(*node) {}, []string{"slow"}},
		"ignored and evicted": {host.Ignore, func(n *node) { n.evict("slow") }, nil},
		"ignored, and accepted afresh": {host.Ignore, func(n *node) {
			n.offerAgain(1, 0, "slow")
			n.run(time.Second)
			n.serve(1, 0, "slow")
			slices.Reverse(n.calls)
			n.judge("slow", host.Accept)
		}, []string{"slow"}},
	} {
		t.Run(name, func(t *testing.T) {
			n := newValidating(t, 2)
			n.push(1, "slow")
			n.run(n.policy.ValidatorTimeout + time.Second)
			slices.Reverse(n.calls)
			n.judge("slow", c.second)
			c.meanwhile(n)
			n.judge("slow", host.Accept)
			expect(t, "delivered", n.delivered, c.delivered...)
			expectCount(t, "offered on", len(n.aged), len(c.delivered))
			expectCount(t, "records", n.ledger.Records(), 0)
		})
	}
}
