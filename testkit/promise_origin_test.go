package testkit_test

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The relay says Later for 140 s. The origin's other peer ignores the transaction, and pulls it again whenever it is asked.
func TestWhatIsConfirmedLateIsRetainedAlthoughAnotherPeerKeptPullingIt(t *testing.T) {
	withControl(t, "picky peer", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, late := addPayee(net, defaults()), addPayee(net, defaults()), addPayee(net, defaults())
		relay.screen = answering(strokkur.Later, "")
		if hard {
			net.Connect(addPicky(net, defaults()).Node, origin.Node)
		}
		linkStar(net, relay.Node, origin.Node)
		tx := pay(t, origin.Node, payment{name: "junk", fee: usualFee, size: 200})
		net.Run(140 * time.Second)
		relay.screen = nil
		relay.StateChanged()
		net.Run(30 * time.Second)

		net.Connect(late.Node, relay.Node)
		requireWithin(t, net, time.Minute, late.Node, tx)
	})
}

// The relay says Later for 200 s. That is more than it passes a transaction on for, but little by the origin's measure.
func TestWhatAPeerWithAShorterRetentionConfirmsLateIsPassedOn(t *testing.T) {
	withControl(t, "an hour at the origin", func(t *testing.T, net *testkit.Network, hard bool) {
		c, patient := defaults(), defaults()
		patient.LaterAge = 10 * time.Minute
		if hard {
			c.Retention = time.Hour
		}
		origin, relay, far := addPayee(net, c), addPayee(net, patient), addPayee(net, defaults())
		relay.screen = answering(strokkur.Later, "")
		linkStar(net, relay.Node, origin.Node, far.Node)
		tx := pay(t, origin.Node, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(200 * time.Second)
		relay.screen = nil
		requireConfirmed(t, net, time.Minute, origin.Node)
		requireWithin(t, net, time.Minute, far.Node, tx)
	})
}

// Each peer judges 64 a second, and has more of the backlog's questions open than a new transaction of that rank may add to.
func TestASecondUrgentTransactionDoesNotWaitForTheQuestionsOfABacklog(t *testing.T) {
	long(t)
	net := newStory(t)
	origin, peers := addPayee(net, defaults()).Node, addPayees(net, 3, defaults(), addPayee)
	for _, peer := range peers {
		peer.SetValidationTime(250 * time.Millisecond)
	}
	linkStar(net, origin, peers...)
	submit(t, origin, payment{name: "backlog", fee: usualFee, size: 100}.times(45_000)...)
	net.Run(10 * time.Second)
	for i := range 2 {
		urgent := pay(t, origin, payment{name: "urgent", fee: urgentFee, size: 100}.nth(i))
		requireWithin(t, net, 3*time.Second, peers[0], urgent)
	}
}

// The honest peer reads as fast as the path allows. The burst needs 130 s of that, and one MiB of it waits on the link at once.
func TestAPrivateOriginWaitsForItsOnlyLinkToCarryItsStems(t *testing.T) {
	net := newStory(t)
	var log bytes.Buffer
	abandoned := 0
	c := private()
	c.Slog = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn}))
	c.OnAbandoned = func([]byte, error) { abandoned++ }
	origin, peer := addPayee(net, c).Node, addPayee(net, defaults()).Node
	net.SetPath(origin, peer, congested(128_000))
	linkStar(net, peer, origin)
	submit(t, origin, payment{name: "burst", fee: usualFee, size: 2000}.times(1000)...)
	requireConfirmed(t, net, 20*time.Minute, origin)
	if abandoned > 0 {
		t.Errorf("%d were given up", abandoned)
	}
	if strings.Contains(log.String(), "broadcasts it itself") {
		t.Error("the origin gave itself away")
	}
	if net.Now() > 3*time.Minute {
		t.Errorf("the burst took %v", net.Now())
	}
}

// The slow peer's floor holds back 800 transactions, and it is the origin's only child once the healthy peer has restarted.
func TestOnePeersFloorDoesNotStopAnOriginThatAllowsLargerTransactionsThanItsPeers(t *testing.T) {
	net := newStory(t)
	generous, serial := defaults(), defaults()
	generous.MaxTransactionSize = 2 << 20
	serial.ValidatorConcurrency = 1
	origin, healthy, slow := addPayee(net, generous).Node, addPayee(net, defaults()).Node, addPayee(net, serial).Node
	slow.SetValidationTime(20 * time.Second)
	net.Connect(origin, healthy, slow)
	net.Run(linkTime)
	submit(t, origin, payment{name: "high", fee: highFee, size: 100}.times(60)...)
	net.Run(3 * time.Second)
	trickle(t, net, origin, 5*time.Millisecond, payment{name: "low", fee: lowFee, size: 900}.times(800))
	net.Run(5 * time.Second)
	healthy.Stop()
	net.Run(time.Second)
	healthy.Start()
	net.Run(10 * time.Second)

	pay(t, origin, payment{name: "next", fee: lowFee, size: 200})
	net.Run(time.Second)
	requireWithin(t, net, 5*time.Second, healthy, pay(t, origin, payment{name: "last", fee: lowFee, size: 200}))
}
