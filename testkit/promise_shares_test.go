package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// One link is full of pushes. What its peer asks for has a share of it, whatever other peers ask for on theirs.
func TestAFullLinksAnswersDoNotWaitForOtherLinksAnswers(t *testing.T) {
	long(t)
	withControl(t, "a fast peer pulls too", func(t *testing.T, net *testkit.Network, hard bool) {
		nodes := addPayees(net, 4, defaults(), addPayee)
		hub, origin, slow, fast := nodes[0], nodes[1], nodes[2], nodes[3]
		net.SetPath(hub, slow, congested(1_000_000))
		linkStar(net, hub, origin, slow)
		if hard {
			linkStar(net, hub, fast)
		}

		var long [][]byte
		var urgent []byte
		var urgentAt, took time.Duration
		slow.OnDeliver(func(tx []byte) {
			if decodePayment(tx).is("urgent") {
				took = net.Now() - urgentAt
			}
		})
		for i := range 600 {
			submit(t, origin, payment{name: payment{name: "short"}.nth(i).name + "/", fee: usualFee, size: 400}.times(40)...)
			long = append(long, pay(t, origin, payment{name: "long", fee: usualFee, size: 40_000}.nth(i)))
			if i == 200 {
				urgent, urgentAt = pay(t, origin, payment{name: "urgent", fee: urgentFee, size: 40_000}), net.Now()
			}
			net.Run(100 * time.Millisecond)
		}
		// The control gets about eight.
		got := countDelivered(slow, long)
		t.Logf("%d long ones have come, and the urgent one took %v", got, took)
		if got < 5 {
			t.Errorf("only %d long transactions have come in a minute", got)
		}
		if !slow.Delivered(urgent) || took > 10*time.Second {
			t.Errorf("the urgent transaction has not come within 10 s")
		}
	})
}

// The link's window of chunks is taken by low priorities, which get a ninth of the link.
func TestAnUrgentLongTransactionDoesNotWaitForLowerChunks(t *testing.T) {
	withControl(t, "low ones first", func(t *testing.T, net *testkit.Network, hard bool) {
		nodes := addPayees(net, 3, defaults(), addPayee)
		hub, origin, slow := nodes[0], nodes[1], nodes[2]
		net.SetPath(hub, slow, congested(500_000))
		linkStar(net, hub, origin, slow)
		for i := range 600 {
			net.After(time.Duration(i)*100*time.Millisecond, func() {
				submit(t, origin, payment{name: payment{name: "short"}.nth(i).name + "/", fee: usualFee, size: 400}.times(20)...)
			})
		}
		net.Run(5 * time.Second)
		if hard {
			pay(t, origin, payment{name: "long", fee: lowFee, size: 200_000})
		}
		net.Run(time.Second)
		began := net.Now()
		urgent := pay(t, origin, payment{name: "urgent", fee: urgentFee, size: 40_000})
		requireWithin(t, net, 50*time.Second, slow, urgent)
		// It needs 0.7 s of the whole link.
		if took := net.Now() - began; took > 4*time.Second {
			t.Errorf("it took %v", took)
		}
	})
}
