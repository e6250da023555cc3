package intake_test

import (
	"testing"
	"testing/synctest"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/node/intake"
)

func TestAnUrgentCallerDoesNotWaitBehindALowOneForRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const each, fit, low, urgent = 1000, 8, 1, 100
		in := intake.New(fit*each, nil, hclog.NewNullLogger())
		begin := func(rank fair.Rank) {
			go in.Submit(t.Context(), [][]byte{make([]byte, each-policy.OutboxOverhead)}, host.Notes{Rank: rank}) //nolint:errcheck // Accepted counts them.
			synctest.Wait()
		}
		for range fit + 1 { // The last waits for room.
			begin(low)
		}
		for range 3 { // Two overfill the outbox, and the third waits.
			begin(urgent)
		}

		// The outbox gives up the lowest until it is within its limit.
		in.Abandoned(host.Abandoned{Ticket: 1, Index: 0})
		in.Abandoned(host.Abandoned{Ticket: 1, Index: 1})
		synctest.Wait()
		if count, _ := in.Accepted(); count != fit+3 {
			t.Errorf("%d are accepted, so the third urgent one still waits, although six low ones could make room", count)
		}
	})
}
