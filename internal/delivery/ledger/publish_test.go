package ledger_test

import (
	"fmt"
	"maps"
	"runtime"
	"testing"
	"time"
	"weak"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

func TestOwnTransactionsLeaveByRankWithTheirParentsFirst(t *testing.T) {
	n := newValidating(t, 0)
	n.submit("cheap", 2)
	n.submit("parent", 1, &mail.Names{Provides: []uint64{7}})
	n.submit("evicted", 9)
	n.submit("usual", 5)
	n.submit("child", 8, &mail.Names{WaitsFor: []uint64{7}})
	n.submit("as usual", 5)
	n.evict("evicted")
	expect(t, "relayed without a link", n.relayed)
	n.link(1)
	expect(t, "relayed", n.relayed, "parent", "child", "usual", "as usual", "cheap")
	expect(t, "given up", n.givenUp("evicted"), "evicted")
	expect(t, "finished tickets", n.confirmed, 3)
	n.push(1, "usual")
	expect(t, "delivered", n.delivered)
}

func TestASubmissionNeedsTwoPeersToAcceptAllOfIt(t *testing.T) {
	n := newNode(t, 3)
	n.hand(submission(0, "a", "b"))
	n.answerAll(accepted, 1)
	n.offer(1, "a", "b")
	n.acknowledge(2, accepted, 1)
	n.acknowledge(2, refused, 2)
	n.run(roundTrip)
	expectCount(t, "questions for the third peer", n.answerAll(dropped, 3), 1)
	expect(t, "finished tickets", n.confirmed)
	n.keepAnswering(2*time.Second, accepted, 3)
	expect(t, "finished tickets", n.confirmed, 1)
	expect(t, "given up", n.givenUp(""))
	expect(t, "relayed", n.relayed, "a", "b")
	n.expectNoneClosed()
}

func TestAnOnlyPeerSuffices(t *testing.T) {
	n := newNode(t, 1)
	n.submit("tx", 0)
	n.answerAll(accepted, 1)
	expect(t, "finished tickets", n.confirmed, 1)
}

func TestOnePeerSufficesAfterARetentionPeriodIfOthersAreAwayOrSilent(t *testing.T) {
	for _, links := range []int{1, 3} {
		n := newNode(t, links)
		n.step(&messages.ExpectedPeers{Count: 3})
		n.submit("tx", 0)
		n.answerAll(accepted, 1)
		n.run(retention - time.Second)
		expect(t, "finished early", n.confirmed)
		n.run(2 * time.Second)
		expect(t, "finished tickets", n.confirmed, 1)
	}
}

func TestWhatNoPeerHasHadIsStillServedAsNewAfterTheRetention(t *testing.T) {
	n := newNode(t, 1)
	n.submit("tx", 0)
	n.unlink(1)
	n.run(time.Hour)
	n.link(2)
	expect(t, "questions", n.questions(2), 1)
	expect(t, "ages", n.fetch(2, "tx").GetAgesMs(), 0)
	n.acknowledge(2, accepted, 1)
	n.run(time.Second) // A late confirmation is announced first.
	expect(t, "finished tickets", n.confirmed, 1)
	n.run(retention / 2)
	if !n.serves(2, "tx") {
		t.Error("it is not retained from when a peer had it")
	}
}

func TestOwnTransactionsOutlastARestart(t *testing.T) {
	n := newNode(t, 1)
	n.submit("published", 0)
	n.unlink(1)
	n.submit("waiting", 0)
	n.ledger.Recover(n.now)
	n.link(2)
	n.keepAnswering(time.Second, accepted, 2)
	expect(t, "relayed", n.relayed, "published", "waiting")
	expect(t, "finished tickets", n.confirmed, 1, 2)
}

func TestWhatIsRefusedIsOfferedLessAndLessOftenAndThenGivenUp(t *testing.T) {
	n := newNode(t, 1)
	n.submit("tx", 0)
	var asked []time.Duration
	for ; n.now < start+2*time.Minute; n.run(roundTrip) {
		if n.answerAll(refused, 1) > 0 {
			asked = append(asked, n.now)
		}
	}
	var gaps []int
	for i := 2; i < len(asked); i++ {
		gaps = append(gaps, int((asked[i] - asked[i-1]).Round(time.Second).Seconds()))
	}
	expect(t, "seconds between questions", gaps, 1, 2, 4, 8, 16, 32, 32)
	n.keepAnswering(start+4*retention-time.Second-n.now, refused, 1)
	expect(t, "given up early", n.givenUp(""))
	n.keepAnswering(2*time.Second, refused, 1)
	expect(t, "given up", n.givenUp("4 retention periods"), "tx")
	expect(t, "finished tickets", n.confirmed, 1)
}

func TestWhatPeersRefuseIsWithdrawnIfTheHostDoesToo(t *testing.T) {
	n := newValidating(t, 2)
	n.hand(submission(0, "stale", "good"))
	n.keepAnswering(retention+time.Second, refused, 1, 2)
	n.judge("stale", host.Ignore)
	n.judge("good", host.Accept)
	expect(t, "given up", n.givenUp("own validator"), "stale")
	expect(t, "delivered", n.delivered)
}

// roomFor sizes the outbox for so many transactions of a size.
func roomFor(count, size int) option {
	return func(p *policy.Policy) { p.OutboxBytes = count * (size + policy.OutboxOverhead) }
}

func TestTheLowestRanksMakeJustEnoughRoom(t *testing.T) {
	n := newNode(t, 0, roomFor(2, 1))
	n.submit("a", 3)
	n.submit("b", 1)
	n.submit("c", 2)
	n.submit("d", 1)
	urgent := submission(9, "e")
	urgent.Displaces = true
	n.hand(urgent)
	n.expectReached(bound.Displaced)
	expect(t, "given up", n.givenUp("higher priority"), "d", "b", "c")
	n.link(1)
	expect(t, "relayed", n.relayed, "e", "a")
}

func TestNeitherARaisedParentNorWhatHasJustLeftMakesRoom(t *testing.T) {
	n := newNode(t, 1, roomFor(3, 1))
	n.submit("a", 1)
	n.unlink(1)
	n.submit("b", 2, &mail.Names{Provides: []uint64{7}})
	n.submit("c", 3)
	urgent := submission(9, "d")
	urgent.Names = []*mail.Names{{WaitsFor: []uint64{7}}}
	urgent.Displaces = true
	n.hand(urgent)
	expect(t, "given up at once", n.givenUp("higher priority"))
	n.run(4 * time.Second)
	expect(t, "given up once peers have had their time", n.givenUp("higher priority"), "a")
	urgent = submission(9, "e")
	urgent.Displaces = true
	n.hand(urgent)
	n.run(time.Second)
	expect(t, "given up", n.givenUp("higher priority"), "a", "c")
}

func TestOnePeerSufficesOnceTheOutboxIsHalfFull(t *testing.T) {
	n := newNode(t, 2, roomFor(4, 1))
	for _, tx := range []string{"a", "b", "c"} {
		expect(t, "finished early", n.confirmed)
		n.submit(tx, 0)
		n.keepAnswering(time.Second, accepted, 1)
	}
	expect(t, "finished tickets", n.confirmed, 1)
}

func TestWhatIsTooLargeForEveryPeerIsGivenUpUnasked(t *testing.T) {
	n := newNode(t, 0)
	up := n.linkUp(1)
	up.MaxTransactionSize = 100
	n.open(up)
	n.submit(sized("tx", 101), 0)
	n.run(4*retention + time.Second)
	expect(t, "questions", n.questions(1))
	expectCount(t, "given up", len(n.givenUp("retention periods")), 1)
}

func TestRefusedTransactionsLeaveAQuarterOfTheOutboxFree(t *testing.T) {
	n := newNode(t, 2, roomFor(8, 100))
	txs := numbered(0, 8, 100)
	n.submit(txs[0], 0)
	n.answerAll(dropped, 1, 2)
	n.run(roundTrip)
	n.hand(submission(0, txs[1:]...))
	n.answerAll(refused, 1, 2)
	n.run(2 * time.Second)
	expect(t, "given up before peers have had time", n.givenUp(""))
	n.run(time.Minute)
	n.expectReached(bound.Crowded)
	expect(t, "given up", n.givenUp("the outbox needed its room"), txs[1:3]...)
}

func TestOnePeersRefusalsDoNotEmptyTheOutbox(t *testing.T) {
	n := newNode(t, 2, roomFor(8, 100))
	n.hand(submission(0, numbered(0, 8, 100)...))
	n.keepAnswering(time.Minute, refused, 1)
	expect(t, "given up", n.givenUp(""))
}

func TestWhatIsOutrankedForARetentionPeriodStarves(t *testing.T) {
	n := newNode(t, 1)
	n.stuck = true
	n.submit(sized("fills the window", 20_000), 5)
	n.submit("outranked", 5)
	// The links take one transaction of a high rank in each second.
	for second := range 200 {
		n.step(&mail.Room{Released: uint64(len(split(n.relayed[0]).Fragments)), Waiting: 1 << 20, Best: 5, Window: 1 << 20})
		if second == 149 {
			expect(t, "given up early", n.givenUp(""))
		}
		n.submit(fmt.Sprint(second), 6)
		n.run(time.Second)
	}
	n.expectReached(bound.Starved)
	expect(t, "given up", n.givenUp("could leave"), "outranked")
}

func TestWhatIsNotOutrankedDoesNotStarve(t *testing.T) {
	n := newNode(t, 1)
	n.stuck = true
	n.submit(sized("fills the window", 20_000), 5)
	n.submit("waits", 5)
	n.run(3 * retention)
	expectCount(t, "relayed", len(n.relayed), 1)
	expect(t, "given up", n.givenUp(""))
}

func TestAskingAgainIsPacedBySize(t *testing.T) {
	const size, perSecond = 100_000, 512 << 10
	n := newNode(t, 1, shrunk(bound.InsistedBytes, 16<<10))
	txs := numbered(0, 40, size)
	n.hand(submission(0, txs...))
	again := n.keepAnswering(10*time.Second, refused, 1) - len(txs)
	n.expectReached(bound.InsistedBytes)
	if again == 0 || again*size > 10*perSecond {
		t.Errorf("%d were asked about again in 10 s", again)
	}
}

func TestEveryRefusedTransactionIsAskedAboutAgain(t *testing.T) {
	n := newNode(t, 1)
	txs := numbered(0, 2000, 20_000)
	n.hand(submission(0, txs...))
	again := map[fragment.Key]bool{}
	for n.now < start+4*retention {
		for _, m := range n.unread[1] {
			for key := range wire.Keys(m.GetOffer().GetKeys()) {
				again[*key] = again[*key] || m.GetOffer().GetAgain()
			}
		}
		n.keepAnswering(roundTrip, refused, 1)
	}
	maps.DeleteFunc(again, func(_ fragment.Key, asked bool) bool { return !asked })
	expectCount(t, "asked about again", len(again), len(txs))
}

func TestQuestionsWaitForAnswersToEarlierOnes(t *testing.T) {
	n := newNode(t, 1, shrunk(bound.Questions, 16))
	n.hand(submission(0, numbered(0, 20, 0)...))
	n.run(10 * time.Second)
	n.expectReached(bound.Questions)
	expectCount(t, "questions at once", n.answerAll(accepted, 1), 8)
	expectCount(t, "later questions", n.keepAnswering(time.Second, accepted, 1), 12)
	expect(t, "finished tickets", n.confirmed, 1)
}

// The peer that refuses has places, so the origin goes on releasing while the other has none.
func TestAPlaceThatComesFreeGoesToTheQuestionThatHasWaitedLongest(t *testing.T) {
	const places = 16
	n := newNode(t, 2, shrunk(bound.Questions, places))
	txs := numbered(0, 5*places, 0)
	n.hand(submission(0, txs[:3*places]...))
	n.keepAnswering(5*time.Second, refused, 2)
	n.answerAll(accepted, 1)
	n.hand(submission(0, txs[3*places:]...))
	n.keepAnswering(time.Second, refused, 2)
	var asked []byte
	for _, m := range n.unread[1] {
		asked = append(asked, m.GetOffer().GetKeys()...)
	}
	expect(t, "keys in the next questions", asked, keys(txs[places:2*places]...)...)
}

func TestAPeerThatNeverAnswersKeepsNoFinishedTransactionInMemory(t *testing.T) {
	n := newNode(t, 2)
	m := submission(0, sized("tx", 100_000))
	memory := weak.Make(&m.GetTransactions()[0][0])
	n.hand(m)
	n.answerAll(accepted, 1)
	n.run(time.Hour)
	expect(t, "finished tickets", n.confirmed, 1)
	runtime.GC()
	if memory.Value() != nil {
		t.Error("its bytes are still held")
	}
	runtime.KeepAlive(n)
}

func TestAnOlderPeerConfirmsOnlyTheRangeThatItWasShown(t *testing.T) {
	for name, c := range map[string]struct {
		settled  *messages.Settled
		confirms bool
	}{
		"all of it":     {&messages.Settled{Position: 1}, true},
		"another range": {&messages.Settled{Position: 2}, false},
		"incomplete":    {&messages.Settled{Position: 1, Incomplete: true}, false},
		"refused":       {&messages.Settled{Position: 1, Refused: keys("tx")}, false},
		"undecided":     {&messages.Settled{Position: 1, Undecided: keys("tx")}, false},
	} {
		n := newNode(t, 0)
		n.linkOld(1)
		n.submit("tx", 0)
		n.run(time.Second)
		if !n.beginRound(1).GetConfirm() {
			t.Fatal("the peer was not asked to confirm")
		}
		n.hear(1, c.settled)
		if confirms := len(n.confirmed) == 1; confirms != c.confirms {
			t.Errorf("%s: confirms is %v", name, confirms)
		}
	}
}

func TestAnOlderPeerConfirmsNothingBelowItsRoundsFloor(t *testing.T) {
	for name, raised := range map[string]bool{"as it was": false, "raised since the sketch": true} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, 0)
			n.linkOld(1)
			n.submit("parent", 1, &mail.Names{Provides: []uint64{7}})
			n.run(time.Second)
			n.hear(1, &messages.SketchRequest{Layers: 1, Cells: 1, Round: &messages.Round{MaxAgeMs: 60_000, Floor: 5}})
			sketch := take[*messages.Sketch](n, 1)[0]
			expectCount(t, "transactions in the sketch", int(sketch.GetCount()), 0)
			if raised {
				n.submit("child", 9, &mail.Names{WaitsFor: []uint64{7}})
			}
			n.hear(1, &messages.Settled{Position: sketch.GetTo()})
			expect(t, "finished tickets", n.confirmed)
		})
	}
}

func TestAStemsTimerStartsWhenItHasLeft(t *testing.T) {
	n := newNode(t, 2, private)
	n.submit("tx", 0)
	n.run(10 * time.Second)
	expectCount(t, "stems while the first waits", len(n.hidden), 1)
	n.step(&mail.StemsLeft{Keys: [][]byte{keys("tx")}})
	n.run(time.Minute)
	expectCount(t, "stems", len(n.hidden), 2)
	expect(t, "broadcast", n.relayed)
	if n.serves(1, "tx") || len(n.questions(1)) > 0 {
		t.Error("a peer could learn whose it is")
	}
}

func TestAPrivateTransactionIsBroadcastAfterSixStemsHaveFailed(t *testing.T) {
	n := newNode(t, 2, private)
	n.submit("tx", 0)
	for range 150 {
		n.step(&mail.StemsLeft{All: true})
		n.run(time.Second)
	}
	expectCount(t, "stems", len(n.hidden), 6)
	expect(t, "broadcast", n.relayed, "tx")
}

func TestPrivateTransactionsWaitForRoomOnStems(t *testing.T) {
	n := newNode(t, 2, private, shrunk(bound.HiddenBytes, 4<<10))
	txs := numbered(0, 10, 1000)
	n.hand(submission(0, txs...))
	n.expectReached(bound.HiddenBytes)
	expectCount(t, "stems", len(n.hidden), 4)
	n.push(2, txs[0], txs[1])
	expectCount(t, "stems after two have come back", len(n.hidden), 6)
	expect(t, "delivered", n.delivered)
}

// The mailbox hands a submission over again after each panic.
func TestASubmissionThatMeetsTwoPanicsIsNotConfirmedByThem(t *testing.T) {
	n := newNode(t, 1)
	m := submission(0, "tx")
	m.Ticket = 1
	for range 2 {
		n.ledger.Step(n.now, m)
		n.ledger.Recover(n.now)
		n.step(&messages.Tick{})
	}
	n.step(m)
	expect(t, "finished tickets", n.confirmed)
}

func TestAQuestionsPlaceIsKeptForEveryHigherRank(t *testing.T) {
	n := newNode(t, 3, shrunk(bound.Questions, 16))
	n.hand(submission(1, numbered(0, 11, 0)...))
	n.submit("before the links fill", 9)
	n.run(10 * time.Second) // Every peer comes to be asked about all of them.
	n.relayed = nil
	n.submit("first", 9)
	n.submit("second", 8)
	n.submit("as low", 1)
	expect(t, "relayed", n.relayed, "first", "second")
}

func TestAHostThatKeepsAgesHasNothingServedOrAnnouncedAsNew(t *testing.T) {
	const age = 2 * retention / 3
	n := newNode(t, 1, func(p *policy.Policy) { p.KeepAges = true })
	n.submit("tx", 0)
	n.run(age)
	expect(t, "ages", n.fetch(1, "tx").GetAgesMs(), wire.Milliseconds(age))
	n.answerAll(accepted, 1)
	n.run(time.Second)
	expect(t, "finished tickets", n.confirmed, 1)
	expect(t, "announced", n.passedOn())
}

func TestNotEvenAHigherRankLeavesWithoutAPlaceForItsQuestion(t *testing.T) {
	const places = 16
	n := newNode(t, 1, shrunk(bound.Questions, places))
	n.hand(submission(1, numbered(0, places, 0)...))
	n.hand(submission(9, numbered(places, 3*places, 0)...))
	n.run(10 * time.Second)
	expectCount(t, "relayed", len(n.relayed), places)
}

// Each peer that is asked pulls a copy.
func TestAnOriginWhoseUplinkIsFullWaitsLongBeforeItAsksMorePeers(t *testing.T) {
	const links = 8
	for name, restarts := range map[string]bool{"running": false, "after a panic": true} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, 0)
			n.step(&mail.Pace{Full: true})
			if restarts {
				n.ledger.Recover(n.now)
			}
			for link := range uint64(links) {
				n.link(link + 1)
			}
			askedWithin := func(span time.Duration) (count int) {
				n.run(span)
				for link := range uint64(links) {
					count += len(n.questions(link + 1))
				}
				return count
			}
			n.submit("tx", 0)
			expectCount(t, "peers asked at first", askedWithin(retention/5), 2)
			expectCount(t, "more peers asked later", askedWithin(retention/2), links-2)
		})
	}
}

func TestAQuestionAboutAnOldTransactionDoesNotWaitWithOneThatIsOnItsWay(t *testing.T) {
	n := newNode(t, 1)
	n.submit("old", 0)
	n.run(5 * time.Second)
	n.submit("new", 0)
	n.link(2)
	n.run(roundTrip)
	var atOnce []byte
	for _, offer := range take[*messages.Offer](n, 2) {
		if offer.GetWaitMs() == 0 {
			atOnce = append(atOnce, offer.GetKeys()...)
		}
	}
	expect(t, "to be fetched at once", atOnce, keys("old")...)
}

func TestAStemIsRecalledIfItsTransactionComesBeforeItHasLeft(t *testing.T) {
	n := newNode(t, 2, private)
	n.submit("tx", 0)
	n.push(1, "tx")
	expect(t, "recalled", n.recalled, keys("tx")...)
}

func TestTheValidatorIsToldTheAgeOfAnOwnTransactionThatPeersRefuse(t *testing.T) {
	n := newValidating(t, 2)
	n.submit("tx", 0)
	n.keepAnswering(retention+time.Second, refused, 1, 2)
	if age := time.Duration(n.calls[0].GetAge()); age > n.now-start {
		t.Errorf("its age is %v", age)
	}
}
