package testkit_test

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The backlog takes about 260 s to leave, and waits only behind its equals.
func TestOneUrgentTransactionDoesNotHaveABacklogGivenUp(t *testing.T) {
	withControl(t, "one urgent", func(t *testing.T, net *testkit.Network, hard bool) {
		abandoned, why := 0, error(nil)
		c := cappedAt(128_000)
		c.OnAbandoned = func(_ []byte, err error) { abandoned, why = abandoned+1, err }
		origin, peer := addPayee(net, c).Node, addPayee(net, defaults()).Node
		linkStar(net, origin, peer)
		submit(t, origin, payment{name: "backlog", fee: usualFee, size: 2000}.times(2000)...)
		net.Run(155 * time.Second)
		if hard {
			pay(t, origin, payment{name: "urgent", fee: urgentFee, size: 100})
		}
		net.Run(30 * time.Second)
		if abandoned > 0 {
			t.Fatalf("%d of 2000 were given up: %v", abandoned, why)
		}
		net.RequireDelivery(300 * time.Second)
	})
}

// The peer ignores everything for 5 s, and the junk for ever. That is more than the origin may ask about at once.
func TestJunkDoesNotTakeAllOfTheBudgetForAskingAgain(t *testing.T) {
	withControl(t, "21 MB of junk", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, peer := addPayee(net, defaults()), addPayee(net, defaults())
		peer.screen = answering(strokkur.Ignore, "")
		linkStar(net, origin.Node, peer.Node)
		junk := 10
		if hard {
			junk = 700
		}
		submit(t, origin.Node, payment{name: "junk", fee: usualFee, size: 30_000}.times(junk)...)
		good := payment{name: "good", fee: usualFee, size: 30_000}.times(20)
		submit(t, origin.Node, good...)
		net.Run(5 * time.Second)

		peer.screen = answering(strokkur.Ignore, "junk")
		if !poll(net, 4*defaults().Retention, func() bool { return arrived(peer.Node, good) == len(good) }) {
			t.Fatalf("%d of %d have arrived in four retention periods", arrived(peer.Node, good), len(good))
		}
	})
}

// Each transaction leaves the outbox on the healthy peer's word, while its question to the other stays open.
func TestAnOpenQuestionKeepsNoConfirmedTransactionInMemory(t *testing.T) {
	long(t)
	const count, size = 300, 200_000
	heapBeside := func(validationTime time.Duration) int {
		net := newStory(t)
		c := defaults()
		c.OutboxBytes, c.RetentionBytes = 4<<20, 8<<20
		c.ValidatorConcurrency = 1
		origin, healthy, slow := net.AddNode(c), net.AddNode(c), addPayee(net, c)
		slow.SetValidationTime(validationTime)
		linkStar(net, origin, healthy, slow.Node)
		for i := range count {
			pay(t, origin, payment{name: "payment", size: size}.nth(i))
			net.Run(100 * time.Millisecond)
		}
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		runtime.KeepAlive(net)
		return int(memory.HeapAlloc)
	}
	usual, slowed := heapBeside(0), heapBeside(20*time.Second)
	if extra := (slowed - usual) >> 20; extra > 20 {
		t.Fatalf("the slow peer costs %d MiB, with an outbox of 4 MiB and %d MiB submitted", extra, count*size>>20)
	}
}

// The peer says Later for 18 s, and then accepts and delivers. The origin would next ask after 32 s.
func TestWhatAPeerHasAcceptedAfterLaterIsNotGivenUp(t *testing.T) {
	net := newStory(t)
	var abandoned [][]byte
	c := defaults()
	c.OutboxBytes = 4 << 20
	c.OnAbandoned = func(tx []byte, _ error) { abandoned = append(abandoned, tx) }
	origin, peer := addPayee(net, c), addPayee(net, defaults())
	peer.screen = answering(strokkur.Later, "")
	linkStar(net, origin.Node, peer.Node)
	early := payment{name: "early", fee: usualFee, size: 10_000}.times(200)
	submit(t, origin.Node, early...)
	net.Run(18 * time.Second)
	peer.screen = nil
	peer.StateChanged()
	net.Run(5 * time.Second)
	if arrived(peer.Node, early) < len(early) {
		t.Fatal("the peer has not accepted them, so the story shows nothing")
	}

	submit(t, origin.Node, payment{name: "late", fee: usualFee, size: 10_000}.times(180)...)
	net.Run(time.Second)
	if len(abandoned) > 0 {
		t.Fatalf("%d were given up, of which the peer had delivered %d", len(abandoned), arrived(peer.Node, abandoned))
	}
}

// The peer's validator is some seconds behind. It says Later once to a few transactions, and accepts them at the next call.
func TestAMomentOfLaterDoesNotHaveATransactionGivenUp(t *testing.T) {
	withControl(t, "Later once", func(t *testing.T, net *testkit.Network, hard bool) {
		var abandoned [][]byte
		c := defaults()
		c.OutboxBytes = 4 << 20
		c.OnAbandoned = func(tx []byte, _ error) { abandoned = append(abandoned, tx) }
		origin, peer := addPayee(net, c), addPayee(net, defaults())
		peer.SetValidationTime(400 * time.Millisecond)
		asked := map[string]bool{}
		peer.screen = func(p payment) strokkur.Verdict {
			if hard && strings.HasSuffix(p.name, "00") && !asked[p.name] {
				asked[p.name] = true
				return strokkur.Later
			}
			return strokkur.Accept
		}
		linkStar(net, origin.Node, peer.Node)
		submit(t, origin.Node, payment{name: "payment", fee: usualFee, size: 2000}.times(1900)...)
		requireConfirmed(t, net, 5*time.Minute, origin.Node)
		net.Run(time.Minute)
		if len(abandoned) > 0 {
			t.Fatalf("%d were given up, of which the peer has delivered %d", len(abandoned), arrived(peer.Node, abandoned))
		}
	})
}

// The backlog takes over four minutes to leave. Early on, the only peer restarts, and the stems that were under way are lost.
func TestALostStemIsTriedAgainBeforeTheBacklog(t *testing.T) {
	withControl(t, "restart", func(t *testing.T, net *testkit.Network, hard bool) {
		abandoned, why := 0, error(nil)
		c := cappedAt(128_000)
		c.Private = true
		c.OnAbandoned = func(_ []byte, err error) { abandoned, why = abandoned+1, err }
		origin, peer := addPayee(net, c), addPayee(net, defaults())
		linkStar(net, peer.Node, origin.Node)
		submit(t, origin.Node, payment{name: "backlog", fee: usualFee, size: 2000}.times(2000)...)
		net.Run(5 * time.Second)
		if hard {
			peer.Crash()
			net.Run(time.Second)
			peer.Start()
		}
		requireConfirmed(t, net, 20*time.Minute, origin.Node)
		if abandoned > 0 {
			t.Fatalf("%d were given up: %v", abandoned, why)
		}
	})
}

// Each peer judges 64 a second. All come to be asked about all of the backlog, which is more than may be open on a link.
func TestAnUrgentTransactionDoesNotWaitForTheQuestionsOfABacklog(t *testing.T) {
	long(t)
	withControl(t, "45,000", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, peers := addPayee(net, defaults()).Node, addPayees(net, 3, defaults(), addPayee)
		for _, peer := range peers {
			peer.SetValidationTime(250 * time.Millisecond)
		}
		linkStar(net, origin, peers...)
		count := 20_000
		if hard {
			count = 45_000
		}
		submit(t, origin, payment{name: "backlog", fee: usualFee, size: 100}.times(count)...)
		net.Run(10 * time.Second)
		urgent := pay(t, origin, payment{name: "urgent", fee: urgentFee, size: 100})
		requireWithin(t, net, 3*time.Second, peers[0], urgent)
	})
}
