package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

func TestAFalseAgeDoesNotBuryWhatAnHonestPeerPushesBeforeTheVerdict(t *testing.T) {
	n := newValidating(t, 3)
	age := policy.PassedOnUntil(retention) - time.Second
	n.hear(1, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{wire.Milliseconds(age)}})
	n.serve(1, age, "tx")
	n.push(2, "tx")
	n.run(4 * time.Second)
	n.judge("tx", host.Accept)
	n.run(5 * time.Second)
	expect(t, "delivered", n.delivered, "tx")
	expectCount(t, "passed on", len(n.aged)+len(n.relayed), 1)
}

func TestAWaitDoesNotLetAFalseAgeEscapeTheGrace(t *testing.T) {
	n := newNode(t, 2)
	age := policy.PassedOnUntil(retention) + 5*time.Millisecond
	n.hear(1, &messages.Offer{Keys: keys("tx"), Question: 1, WaitMs: 10, AgesMs: []uint32{wire.Milliseconds(age)}})
	n.run(10 * time.Millisecond)
	n.serve(1, age, "tx")
	n.run(5 * time.Second)
	expectCount(t, "passed on, of those delivered", len(n.aged)+len(n.relayed), len(n.delivered))
}
