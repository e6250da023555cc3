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

// The slow peer's floor holds back 800 transactions, and only that peer takes the long one.
func TestATransactionThatOnlyASlowPeerTakesDoesNotStopAnOrigin(t *testing.T) {
	withControl(t, "too long for the other", func(t *testing.T, net *testkit.Network, hard bool) {
		modest, serial := defaults(), defaults()
		serial.ValidatorConcurrency = 1
		if hard {
			modest.MaxTransactionSize = 100_000
		}
		origin, healthy, slow := addPayee(net, defaults()).Node, addPayee(net, modest).Node, addPayee(net, serial).Node
		slow.SetValidationTime(20 * time.Second)
		linkStar(net, origin, healthy, slow)
		submit(t, origin, payment{name: "high", fee: highFee, size: 100}.times(60)...)
		net.Run(3 * time.Second)
		trickle(t, net, origin, 5*time.Millisecond, payment{name: "low", fee: lowFee, size: 900}.times(800))
		pay(t, origin, payment{name: "long", fee: lowFee, size: 200_000})
		net.Run(time.Second)

		requireNotStopped(t, net, origin, healthy, lowFee)
	})
}

// The child takes minutes to hear of all that it has held back. A third node floods
// the healthy peer's validator, which gives the origin's link its turns all the same.
func TestOneSlowChildDoesNotStopAnOriginWhoseOtherPeerIsFlooded(t *testing.T) {
	withControl(t, "flood", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, healthy, slow := besideASlowChild(t, net, defaults(), 6000)
		net.SetPath(origin, slow, congested(100_000))
		slow.SetValidationTime(0)
		flooder := addPayee(net, defaults()).Node
		linkStar(net, healthy, flooder)
		net.Run(5 * time.Second)
		healthy.SetValidationTime(200 * time.Millisecond)
		if hard {
			submit(t, flooder, payment{name: "flood", fee: lowFee, size: 100}.times(2000)...)
		}
		net.Run(3 * time.Second)

		requireNotStopped(t, net, origin, healthy, lowFee)
	})
}

// The origin's uplink is full of what it relays, all of which ranks below its own transactions.
func TestOnePeersFloorDoesNotStopAnOriginWhoseUplinkIsFullOfRelaying(t *testing.T) {
	withControl(t, "full uplink", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, healthy, _ := besideASlowChild(t, net, cappedAt(1_000_000), 100)
		flooder := addPayee(net, defaults()).Node
		linkStar(net, origin, flooder)
		if hard {
			submit(t, flooder, payment{name: "flood", size: 10_000}.times(400)...)
		}
		net.Run(5 * time.Second)

		requireNotStopped(t, net, origin, healthy, lowFee)
	})
}

// The peer's validator is so slow that the origin's claims expire. The staller has offered the last transaction too, so the peer goes on wanting that.
func TestAStallerDoesNotKeepAnOriginsQuestionUnanswered(t *testing.T) {
	withControl(t, "staller", func(t *testing.T, net *testkit.Network, hard bool) {
		serial := defaults()
		serial.ValidatorConcurrency = 1
		origin, peer := addPayee(net, defaults()).Node, addPayee(net, serial).Node
		staller := net.AddFaulty(defaults(), testkit.StallingChunks)
		peer.SetValidationTime(25 * time.Second)
		linkStar(net, peer, origin, staller)
		txs := payment{name: "long", size: 1_000_000}.times(24)
		last := txs[len(txs)-1]
		submit(t, origin, txs...)
		if hard {
			submit(t, staller, last)
		}
		net.Run(400 * time.Second)

		peer.SetValidationTime(0)
		requireWithin(t, net, 2*time.Minute, peer, last)
	})
}

// All are honest, and read as fast as their paths allow. One MiB of stems needs over a minute on such a path.
func TestAPrivateOriginGivesUpNoStemThatOnlyWaitsForSlowLinks(t *testing.T) {
	for name, c := range map[string]struct {
		slow, narrow, bits int
	}{"one, beside a peer that takes none so long": {1, 1, 128_000}, "eight": {8, 0, 64_000}} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			abandoned := 0
			secret, modest := private(), defaults()
			secret.OnAbandoned = func([]byte, error) { abandoned++ }
			modest.MaxTransactionSize = 1000
			origin, slow := addPayee(net, secret).Node, addPayees(net, c.slow, defaults(), addPayee)
			linkAll(net, slow...)
			for _, peer := range slow {
				net.SetPath(origin, peer, congested(c.bits))
			}
			net.Connect(origin, slow...)
			net.Connect(origin, addPayees(net, c.narrow, modest, addPayee)...)
			net.Run(linkTime)
			burst := payment{name: "burst", fee: usualFee, size: 10_000}.times(200)
			submit(t, origin, burst...)
			requireConfirmed(t, net, 20*time.Minute, origin)
			if got := arrived(slow[0], burst); abandoned > 0 || got < len(burst) {
				t.Fatalf("%d of %d have arrived, and %d were given up", got, len(burst), abandoned)
			}
		})
	}
}

// The origin has dialled only the slow peer, so that is the first hop. Its path would need over two minutes for the burst.
func TestStemsThatWaitForAStalledLinkLeaveByAnother(t *testing.T) {
	net := newStory(t)
	origin, slow, healthy := addPayee(net, private()).Node, addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
	net.SetPath(origin, slow, congested(64_000))
	net.Connect(origin, slow)
	linkStar(net, origin, healthy)
	linkStar(net, slow, healthy)
	burst := payment{name: "burst", fee: usualFee, size: 10_000}.times(100)
	submit(t, origin, burst...)
	requireArrival(t, net, 30*time.Second, healthy, burst)
}

// The first hop needs 32 s for the burst, so what is left after 19 s moves to the other link. That one would need minutes.
func TestStemsThatHaveMovedToASlowerLinkMoveBack(t *testing.T) {
	net := newStory(t)
	origin, first, slower := addPayee(net, private()).Node, addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
	net.SetPath(origin, first, congested(256_000))
	net.SetPath(origin, slower, congested(16_000))
	net.Connect(origin, first)
	linkStar(net, slower, first)
	linkStar(net, origin, slower)
	burst := payment{name: "burst", fee: usualFee, size: 10_000}.times(100)
	submit(t, origin, burst...)
	requireArrival(t, net, 2*time.Minute, first, burst)
}

// The first hop needs 32 s for the burst, so what is left after 19 s moves to the other peer. That one is honest, and ignores it.
func TestAFailedStemIsTriedOnALinkThatHasStalledBefore(t *testing.T) {
	net := newStory(t)
	var log bytes.Buffer
	c := private()
	c.Slog = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn}))
	origin, first, picky := addPayee(net, c).Node, addPayee(net, defaults()).Node, addPicky(net, defaults()).Node
	net.SetPath(origin, first, congested(256_000))
	net.Connect(origin, first)
	linkStar(net, origin, picky)
	burst := payment{name: "junk", fee: usualFee, size: 10_000}.times(100)
	submit(t, origin, burst...)
	requireArrival(t, net, 90*time.Second, first, burst)
	if strings.Contains(log.String(), "broadcasts it itself") {
		t.Error("the origin gave itself away")
	}
}

// Nothing waits on the narrow link, so it must not set the pace for what only the slow one takes.
func TestAPeerWithASmallSizeLimitDoesNotHaveABacklogGivenUp(t *testing.T) {
	long(t)
	net := newStory(t)
	narrow := defaults()
	narrow.MaxTransactionSize = 1000
	origin, slow := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
	net.SetPath(origin, slow, congested(128_000))
	linkStar(net, origin, slow, addPayee(net, narrow).Node)
	backlog := payment{name: "backlog", fee: usualFee, size: 10_000}.times(1400)
	submit(t, origin, backlog...)
	requireArrival(t, net, 30*time.Minute, slow, backlog)
}
