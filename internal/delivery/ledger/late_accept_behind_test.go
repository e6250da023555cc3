package ledger_test

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

func shortCalls(p *policy.Policy) { p.ValidatorTimeout = 2 * time.Second }

// acceptLate lets a call time out, and has it accept the transaction after the next has called that a duplicate.
func (n *node) acceptLate(tx string) {
	n.run(n.policy.ValidatorTimeout + time.Second)
	slices.Reverse(n.calls)
	n.judge(tx, host.Ignore)
	n.judge(tx, host.Accept)
}

// offerOn gives a node behind what the router has been told to offer of a transaction, and the transaction if it asks.
func (n *node) offerOn(behind *node, tx string) {
	for _, aged := range n.aged {
		behind.run(n.now - behind.now)
		age := n.now - time.Duration(aged.GetBorn())
		behind.hear(1, &messages.Offer{
			Keys: aged.GetKey(), AgesMs: []uint32{wire.Milliseconds(age)},
			Again: aged.GetResubmission() != 0, Resubmission: aged.GetResubmission(),
		})
		behind.run(time.Second)
		behind.serve(1, age, tx)
		behind.judgeAll(host.Accept)
	}
}

func TestALateAcceptPassesAResubmissionOn(t *testing.T) {
	n, behind := newValidating(t, 2, shortCalls), newValidating(t, 1)
	for _, each := range []*node{n, behind} {
		each.push(1, "tx")
		each.judge("tx", host.Ignore)
		each.run(10 * time.Second)
	}
	n.offerAgain(1, 1<<48+1, "tx")
	n.run(time.Second)
	n.serve(1, 0, "tx")
	n.acceptLate("tx")
	n.offerOn(behind, "tx")
	expect(t, "delivered", n.delivered, "tx")
	expect(t, "delivered behind", behind.delivered, "tx")
	expectCount(t, "records", n.ledger.Records(), 0)
}

func TestAFalseAgeDoesNotBuryWhatIsAcceptedLate(t *testing.T) {
	const liar, honest = 1, 2
	n, behind := newValidating(t, 3), newValidating(t, 1)
	n.offer(liar, "tx")
	n.run(time.Second)
	n.serve(liar, retention+20*time.Second, "tx")
	n.offer(honest, "tx")
	n.acceptLate("tx")
	n.offerOn(behind, "tx")
	expect(t, "delivered", n.delivered, "tx")
	expect(t, "delivered behind", behind.delivered, "tx")
}
