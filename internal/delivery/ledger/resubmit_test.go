package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

// passedOn takes the numbers of the resubmissions that the router has been given, one for each key.
func (n *node) passedOn() (numbers []uint64) {
	for _, aged := range n.aged {
		if aged.GetResubmission() != 0 {
			numbers = append(numbers, aged.GetResubmission())
		}
	}
	n.aged = nil
	return numbers
}

func TestAResubmissionIsJudgedAfreshAndGoesRoundOnce(t *testing.T) {
	n := newValidating(t, 2)
	n.push(1, "tx")
	n.judge("tx", host.Ignore)
	n.offer(1, "tx")
	expect(t, "fetched after a plain offer", n.serve(1, 0, "tx"))
	n.offerAgain(1, 7, "tx")
	n.serve(1, 0, "tx")
	n.judge("tx", host.Accept)
	n.evict("tx")
	n.offerAgain(2, 7, "tx")
	expect(t, "fetched when it comes round", n.serve(2, 0, "tx"))
	expect(t, "passed on", n.passedOn(), 7)
	expect(t, "delivered", n.delivered, "tx")
}

func TestAPeerThatRemembersOnlyTheKeyFetchesTheBytesBeforeItConfirms(t *testing.T) {
	n := newNode(t, 2)
	n.push(1, "tx")
	n.run(retention + 10*time.Second)
	n.ask(1)
	expect(t, "answers without the bytes", n.answers(1))
	n.serve(1, 0, "tx")
	expect(t, "answers", n.answers(1), accepted)
	n.run(time.Second)
	expectCount(t, "resubmissions passed on", len(n.passedOn()), 1)
	expect(t, "delivered", n.delivered, "tx")
}

func TestOnlyTheLatestResubmissionsAreRememberedAsPassedOn(t *testing.T) {
	n := newNode(t, 2, shrunk(bound.PassedResubmissions, 256))
	txs := numbered(0, 257, 0)
	n.push(1, txs...)
	for _, tx := range txs {
		n.offerAgain(1, 7, tx)
	}
	n.expectReached(bound.PassedResubmissions)
	expectCount(t, "passed on", len(n.passedOn()), 257)
	n.offerAgain(2, 7, txs[256], txs[1])
	expect(t, "passed on again, of those remembered", n.passedOn())
	n.offerAgain(2, 7, txs[0], txs[0])
	expect(t, "passed on again, of those forgotten", n.passedOn(), 7)
	expectCount(t, "delivered", len(n.delivered), 257)
}

func TestOnlyTheLatestAnnouncementsOfATransactionAreRemembered(t *testing.T) {
	n := newNode(t, 2)
	n.push(1, "tx")
	announce := func(number uint64) {
		n.run(3 * time.Second)
		n.offerAgain(1, 1<<60+number, "tx")
	}
	for number := range uint64(5) {
		announce(number)
	}
	expectCount(t, "passed on", len(n.passedOn()), 5)
	announce(1)
	announce(0)
	expect(t, "passed on again", n.passedOn(), 1<<60)
}

func TestAnOldCopyOfAnOwnTransactionThatHasNotLeftIsAnnounced(t *testing.T) {
	n := newNode(t, 2)
	n.stuck = true
	n.submit(sized("fills the window", 20_000), 5)
	n.submit("tx", 5)
	n.hear(1, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{30_000}})
	n.serve(1, 30*time.Second, "tx")
	n.run(time.Second)
	expectCount(t, "announced", len(n.passedOn()), 1)
}

func TestALinkMayResubmitOnlySoManyKeys(t *testing.T) {
	n := newNode(t, 2, shrunk(bound.ResubmittedKeys, 64))
	txs := numbered(0, 200, 0)
	n.push(1, txs...)
	n.offerAgain(1, 7, txs...)
	n.expectReached(bound.ResubmittedKeys)
	expectCount(t, "passed on", len(n.passedOn()), 64)
	n.offerAgain(2, 8, txs[54:74]...)
	expectCount(t, "passed on for another link", len(n.passedOn()), 10)
	n.expectNoneClosed()
}

func TestOnlySoManyOwnResubmissionsAreAnnouncedButAllAreConfirmed(t *testing.T) {
	n := newNode(t, 1, shrunk(bound.Resubmissions, 16))
	txs := numbered(0, 30, 0)
	n.hand(submission(0, txs...))
	n.keepAnswering(10*time.Second, accepted, 1)
	n.hand(submission(0, txs...))
	n.keepAnswering(10*time.Second, accepted, 1)
	n.expectReached(bound.Resubmissions)
	expectCount(t, "announced", len(n.passedOn()), 16)
	expect(t, "finished tickets", n.confirmed, 1, 2)
	expect(t, "relayed whole", n.relayed, txs...)
}

func TestWhatWasNotNewWhenItWasWantedIsNotDeliveredAgain(t *testing.T) {
	n := newNode(t, 2)
	n.push(1, "tx")
	n.run(2*retention - time.Second)
	n.offerAgain(1, 1<<60, "tx")
	n.run(5 * time.Second)
	expect(t, "fetched", n.serve(1, 0, "tx"), "tx")
	expect(t, "delivered", n.delivered, "tx")
}

func TestOnlyAHostsResubmissionHasALapsedTransactionDeliveredAgain(t *testing.T) {
	for name, c := range map[string]struct {
		again      func(n *node)
		deliveries int
	}{
		"a young copy":             {func(n *node) { n.push(1, "tx") }, 1},
		"an inferred resubmission": {func(n *node) { n.offerAgain(1, 5, "tx") }, 1},
		"a host's resubmission":    {func(n *node) { n.offerAgain(1, 1<<60, "tx") }, 2},
		"its origin's question":    {func(n *node) { n.ask(1) }, 2},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, 2)
			n.push(1, "tx")
			n.run(3 * retention / 2)
			n.hear(2, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{wire.Milliseconds(retention)}}) // This renews the memory of it.
			n.run(retention)
			c.again(n)
			n.run(time.Second)
			n.serve(1, 0, "tx")
			expectCount(t, "deliveries", len(n.delivered), c.deliveries)
		})
	}
}

func TestBytesThatComeAfterTheirTransactionIsForgottenAreNotDeliveredAgain(t *testing.T) {
	n := newNode(t, 2)
	n.push(1, "tx")
	n.run(3 * retention / 2)
	n.offerAgain(1, 5, "tx")
	n.run(3 * retention)
	expect(t, "fetched", n.serve(1, 0, "tx"), "tx")
	expect(t, "delivered", n.delivered, "tx")
}

func TestWhatIsEvictedWhileItsBytesAreWantedIsNotDeliveredForThatSubmission(t *testing.T) {
	n := newNode(t, 2)
	n.push(1, "tx")
	n.run(retention + 10*time.Second)
	n.offerAgain(1, 1<<60, "tx")
	n.evict("tx")
	n.offerAgain(2, 1<<60+1, "tx")
	n.serve(2, 0, "tx")
	expect(t, "delivered", n.delivered, "tx")
}

// The round may merely have been slow.
func TestAnOldTransactionThatARoundListsIsNoResubmission(t *testing.T) {
	n := newNode(t, 0)
	n.link(2)
	n.push(2, "tx")
	n.run(3 * retention / 2)
	n.link(1)
	n.awaitList()
	n.hear(1, &messages.List{Keys: keys("tx"), Next: 10})
	n.run(time.Second)
	expect(t, "fetched", n.serve(1, 0, "tx"))
	n.run(5 * time.Second)
	expect(t, "announced", n.passedOn())
}

// It is not new here, but it may be to the peers behind.
func TestAResubmissionFromBeforeTheMemoryLapsedIsPassedOnButNotDelivered(t *testing.T) {
	n := newNode(t, 2)
	n.push(1, "tx")
	n.run(3 * retention / 2)
	n.hear(2, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{wire.Milliseconds(retention)}}) // This renews the memory of it.
	n.run(retention/2 + 5*time.Second)
	ago := []uint32{wire.Milliseconds(10 * time.Second)}
	n.hear(1, &messages.Offer{Keys: keys("tx"), Again: true, Resubmission: 1 << 60, AgesMs: ago, SubmittedMs: ago})
	n.serve(1, 10*time.Second, "tx")
	expect(t, "passed on", n.passedOn(), 1<<60)
	expect(t, "delivered", n.delivered, "tx")
}
