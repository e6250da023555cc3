package ledger_test

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// The host has taken the transaction in the first call, and calls it a duplicate in all others.
func TestALateAcceptCountsAfterAPanic(t *testing.T) {
	for name, refusedFirst := range map[string]bool{"open": false, "refused": true} {
		t.Run(name, func(t *testing.T) {
			n := newValidating(t, 1)
			n.push(1, "slow")
			n.run(n.policy.ValidatorTimeout + time.Second)
			if refusedFirst {
				slices.Reverse(n.calls)
				n.judge("slow", host.Ignore)
			}
			n.ledger.Recover(n.now)
			n.link(1)
			n.judge("slow", host.Accept)
			n.judgeAll(host.Ignore)
			n.offer(1, "slow")
			n.run(time.Second)
			n.serve(1, 0, "slow")
			n.judgeAll(host.Ignore)
			expect(t, "delivered", n.delivered, "slow")
			expectCount(t, "records", n.ledger.Records(), 0)
		})
	}
}

// The panic comes before the ledger has obeyed the ruling, so the verdict comes again.
func TestALateAcceptThatAPanicInterruptsCounts(t *testing.T) {
	for name, refusedFirst := range map[string]bool{"open": false, "refused": true} {
		t.Run(name, func(t *testing.T) {
			n := newValidating(t, 1, shrunk(bound.ProvidedNames, 1))
			n.push(1, "slow")
			n.run(n.policy.ValidatorTimeout + time.Second)
			verdict := &mail.Returned{Call: n.calls[0].GetNumber(), Verdict: uint32(host.Accept), Provides: []uint64{1, 2, 3}}
			accept := &mail.Returns{Returned: []*mail.Returned{verdict}}
			n.calls = n.calls[1:]
			if refusedFirst {
				n.judge("slow", host.Ignore)
			}
			if !n.stepPanicking(accept, bound.ProvidedNames) {
				t.Fatal("it did not panic")
			}
			n.ledger.Recover(n.now)
			n.step(accept)
			n.link(1)
			n.offer(1, "slow")
			for range 2 * retention / time.Second {
				n.serve(1, 0, "slow")
				n.judgeAll(host.Ignore)
				n.run(time.Second)
			}
			expect(t, "delivered", n.delivered, "slow")
			expectCount(t, "records", n.ledger.Records(), 0)
		})
	}
}
