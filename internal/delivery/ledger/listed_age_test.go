package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

// A round lists nothing that is older than the retention, so the honest peer's list disproves the other's age.
func TestAFalseAgeDoesNotBuryWhatAnHonestPeersRoundLists(t *testing.T) {
	n := newValidating(t, 3)
	n.awaitList()
	age := policy.PassedOnUntil(retention) - time.Second
	n.hear(2, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{wire.Milliseconds(age)}})
	n.serve(2, age, "tx")
	n.hear(1, &messages.List{Keys: keys("tx"), Next: 10})
	n.judge("tx", host.Later)
	n.run(4 * time.Second)
	n.judge("tx", host.Accept)
	n.run(5 * time.Second)
	n.expectNoneClosed()
	expect(t, "delivered", n.delivered, "tx")
	expectCount(t, "passed on", len(n.aged)+len(n.relayed), 1)
}
