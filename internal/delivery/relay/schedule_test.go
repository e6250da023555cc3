package relay

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/messages"
)

// These test package schedule by what leaves the router.

// flood returns a load of four own transactions at each tick.
func (b *bench) flood() func() {
	next := 0
	return func() {
		b.fresh(0, 0, numbered(next, next+4, 128)...)
		next += 4
	}
}

func TestAFullLinkSendsByRankAndOffersWhatItDropped(t *testing.T) {
	b := newBench(t, 1, 200_000)
	p := b.peers[0]
	var runs *mail.Runs
	for i, tx := range numbered(0, 500, 128) {
		runs = runs.Add(runOf(tx, fair.Rank(i*7%500)), 0)
	}
	b.step(&mail.Relay{Fresh: runs, Bar: uint32(fair.Top)})
	b.run(30 * time.Second)
	b.expectReached(bound.WaitingTime)
	if !slices.IsSortedFunc(p.ranks, func(x, y fair.Rank) int { return int(y) - int(x) }) || len(p.offered) == 0 || len(p.ranks)+len(p.offered) != 500 {
		t.Fatalf("%d were offered, after %v", len(p.offered), p.ranks)
	}
	b.fresh(0, 0, "afterwards")
	b.run(time.Second)
	if p.full || p.pressure > 0.01 || b.due != 0 && b.due < b.now+time.Second {
		t.Fatalf("the link has not come to rest: its pressure is %v, and the alarm is in %v", p.pressure, b.due-b.now)
	}
}

func TestAPeersFloorKeepsBackWhatRanksLowerOnItsLinkOnly(t *testing.T) {
	b := newBench(t, 2, 0)
	p := b.peers[0]
	b.setFloor(p, 5)
	b.fresh(0, 4, "low")
	b.fresh(0, 5, "high")
	b.run(time.Second)
	expect(t, "pushed", p.pushed, "high")
	expect(t, "offered", p.offered)
	expect(t, "pushed to the other", b.peers[1].pushed, "low", "high")
	b.setFloor(p, 0)
	b.run(time.Second)
	expect(t, "offered afterwards", p.offered, keyOf("low"))
}

func TestAllLinksTogetherKeepToTheCap(t *testing.T) {
	b := newBench(t, 8, 1_000_000)
	b.load(10*time.Second, b.flood())
	if math.Abs(float64(b.sent)/1_250_000-1) > 0.02 || b.peers[0].pressure != 1 {
		t.Fatalf("%d bytes left in 10 s, at a pressure of %v", b.sent, b.peers[0].pressure)
	}
}

func TestTheUplinksLimitIsFoundAndForgotten(t *testing.T) {
	b := newBench(t, 8, 0)
	b.bottleneck = 125_000
	flood := b.flood()
	b.load(10*time.Second, flood)
	before := b.sent
	b.load(time.Minute, flood)
	if used := float64(b.sent-before) / (60 * b.bottleneck); math.Abs(used-0.95) > 0.06 {
		t.Errorf("%.2f of the bottleneck was used", used)
	}
	b.bottleneck = 0
	b.run(35 * time.Second)
	expectCount(t, "the limit afterwards", int(b.stats.UploadLimit.Load()), 0)
}

func TestNoKindOfMessageStarvesOnAFullUplink(t *testing.T) {
	b := newBench(t, 2, 1_000_000)
	p, flood := b.peers[0], b.flood()
	b.load(time.Second, flood)
	b.answer(p, 5000)
	b.hide(sized("stem", 5000), 0)
	b.step(&mail.Outgoing{Link: 1, Control: &messages.Control{Kind: &messages.Control_Fetch{Fetch: &messages.Fetch{}}}})
	pushed := len(p.pushed)
	b.load(5*time.Second, func() {
		flood()
		b.step(&mail.Repair{Link: 1, Repairs: [][]byte{make([]byte, 250)}})
	})
	expect(t, "answers, stems and requests", []int{p.answers(), b.stemsLeft, count(p, (*messages.Control).GetFetch)}, 1, 1, 1)
	if p.repairs == 0 || len(p.pushed) == pushed {
		t.Errorf("%d repairs left, and %d pushes", p.repairs, len(p.pushed)-pushed)
	}
}

func TestAnUrgentTransactionPassesAFullUplink(t *testing.T) {
	b := newBench(t, 4, 1_000_000)
	flood := b.flood()
	b.load(3*time.Second, flood)
	b.fresh(0, 9, "urgent")
	b.load(200*time.Millisecond, flood)
	for _, p := range b.peers {
		if !slices.Contains(p.pushed, "urgent") {
			t.Errorf("link %d was not pushed it", p.number)
		}
	}
}

func TestWhatOverfillsALinksQueueIsOfferedInstead(t *testing.T) {
	b := newBench(t, 1, 200_000)
	b.policy.Bounds.Shrink(bound.WaitingBytes, 8<<10)
	b.policy.SendPatience = time.Minute
	txs := numbered(0, 200, 128)
	b.fresh(0, 0, txs...)
	b.run(10 * time.Second)
	b.expectReached(bound.WaitingBytes)
	p := b.peers[0]
	if len(p.pushed) == 0 || len(p.pushed)*128 > 8<<10 || len(p.pushed)+len(p.offered) != len(txs) {
		t.Errorf("%d were pushed, and %d offered", len(p.pushed), len(p.offered))
	}
}

// holdOffers has a link's floor keep back offers for transactions of a size, and then lets them go.
func (b *bench) holdOffers(p *peer, count int, size uint32) {
	b.setFloor(p, 100)
	for _, tx := range numbered(0, count, 0) {
		b.offer(b.aged(tx, upstream, size, 1))
	}
	b.run(time.Second)
	b.setFloor(p, 0)
	b.run(time.Second)
}

// A link is charged a transaction's size divided by its peer's senders, which may come to zero.
func TestOffersOfNoBytesCannotEscapeTheBoundOnKeys(t *testing.T) {
	for _, size := range []uint32{0, 1, 1000} {
		b := newBench(t, 1, 0)
		b.policy.Bounds.Shrink(bound.WaitingKeys, 16)
		b.holdOffers(b.peers[0], 200, size)
		b.expectReached(bound.WaitingKeys)
		if offered := len(b.peers[0].offered); offered == 0 || offered > 16 {
			t.Errorf("%d keys of size %d have waited", offered, size)
		}
	}
}

func TestOnePeersManySmallKeysPushOutOnlyItsOwn(t *testing.T) {
	b := newBench(t, 1, 0)
	b.policy.Bounds.Shrink(bound.WaitingKeys, 1024)
	p := b.peers[0]
	b.setFloor(p, 100)
	b.offer(b.aged("own, long and urgent", 0, 1<<20, 9))
	b.holdOffers(p, 1024, 1)
	b.expectReached(bound.WaitingKeys)
	if !p.knows("own, long and urgent") {
		t.Error("it was never offered")
	}
}

func TestAnEvictedTransactionDoesNotLeaveHoweverManyFollow(t *testing.T) {
	b := newBench(t, 1, 64_000)
	b.policy.Bounds.Shrink(bound.Withdrawals, 4)
	txs := numbered(0, 100, 128)
	b.fresh(0, 0, txs...)
	b.run(50 * time.Millisecond)
	for _, tx := range txs[80:] {
		b.evict(tx)
	}
	b.expectReached(bound.Withdrawals)
	b.run(10 * time.Second)
	for i, tx := range txs {
		if left := slices.Contains(b.peers[0].pushed, tx) || slices.Contains(b.peers[0].offered, keyOf(tx)); left != (i < 80) {
			t.Errorf("that transaction %d left is %v", i, left)
		}
	}
}

func TestAnEvictedTransactionLeavesOnceItIsAcceptedAgain(t *testing.T) {
	b := newBench(t, 1, 0)
	b.evict("tx")
	b.fresh(0, 0, "tx")
	b.run(time.Second)
	expect(t, "pushed", b.peers[0].pushed, "tx")
}

func TestEveryChunkOfAnEvictedTransactionIsStillAnswered(t *testing.T) {
	b := newBench(t, 1, 200_000)
	tx := sized("chunked", 100_000)
	b.fresh(0, 0, tx)
	b.evict(tx)
	b.run(10 * time.Second)
	expectCount(t, "chunks", b.peers[0].chunks(), 7)
	if b.sent > len(tx)/4 {
		t.Errorf("%d bytes left", b.sent)
	}
}

func TestACongestedLinkIsHandedOneWindowAndHoldsUpNoOther(t *testing.T) {
	b := newBench(t, 2, 0)
	p := b.peers[0]
	p.congested = true
	b.load(2*time.Second, b.flood())
	b.run(100 * time.Millisecond)
	b.expectReached(bound.DatagramWindow)
	if p.handed > policy.LinkWindow*9/8 {
		t.Errorf("it was handed %d bytes", p.handed)
	}
	expectCount(t, "pushed to the other", len(b.peers[1].pushed), 1600)
	p.congested = false
	b.run(5 * time.Second)
	expectCount(t, "pushed or offered in the end", len(p.pushed)+len(p.offered), 1600)
}

func TestASlowReaderIsWaitedFor(t *testing.T) {
	b := newBench(t, 1, 0)
	p := b.peers[0]
	p.deaf = true
	for range 8 {
		b.answer(p, 1<<20)
	}
	b.run(10 * time.Second)
	b.expectReached(bound.StreamWindow)
	if p.streamed > policy.LinkWindow*9/8 || p.closed != nil {
		t.Fatalf("it was handed %d bytes, and closed with %v", p.streamed, p.closed)
	}
	p.deaf = false
	b.run(time.Second)
	expectCount(t, "answers", p.answers(), 8)
}

func TestAPeerThatAsksForFarMoreThanItReadsIsClosedWithoutBlame(t *testing.T) {
	b := newBench(t, 1, 0)
	p := b.peers[0]
	for range 13 {
		b.answer(p, 1<<20)
	}
	if p.closed == nil || p.closed.GetOffence() != messages.Offence_OFFENCE_NONE {
		t.Fatalf("it was closed with %v", p.closed)
	}
}

func TestRepairsPastTheirBoundAreDropped(t *testing.T) {
	b := newBench(t, 1, 0)
	b.policy.Bounds.Shrink(bound.RepairBytes, 512)
	repairs := &mail.Repair{Link: 1, Repairs: slices.Repeat([][]byte{make([]byte, 100)}, 20)}
	b.step(repairs)
	b.expectReached(bound.RepairBytes)
	expectCount(t, "repairs", b.peers[0].repairs, 5)
	b.step(repairs)
	expectCount(t, "repairs once there is room again", b.peers[0].repairs, 10)
}

func TestRequestsForRepairsPastTheirBoundAreDropped(t *testing.T) {
	b := newBench(t, 1, 64_000)
	b.policy.Bounds.Shrink(bound.Names, 8)
	const requests = 5000
	for i := range uint32(requests) {
		b.step(&mail.Wanted{Link: 1, Identifiers: []uint32{i}})
	}
	b.run(10 * time.Second)
	b.expectReached(bound.Names)
	if wanted := b.peers[0].wanted; wanted < 8 || wanted > requests/2 {
		t.Errorf("%d were asked for", wanted)
	}
}

func TestRequestsForRepairsThatHaveWaitedTooLongAreDropped(t *testing.T) {
	const requests = 10_000
	b := newBench(t, 1, policy.MinUpload)
	b.step(&mail.Wanted{Link: 1, Identifiers: make([]uint32, requests)})
	b.run(10 * time.Second)
	if wanted := b.peers[0].wanted; wanted == 0 || wanted == requests {
		t.Errorf("%d were asked for", wanted)
	}
}

// pushing returns a load of so many own transactions below the bar at each tick.
func (b *bench) pushing(each int) func() {
	next := 0
	return func() {
		for _, tx := range numbered(next, next+each, 128) {
			b.ranked(0, 0, tx)
		}
		next += each
	}
}

func TestALinkIsBusyOnAHalfFullUplink(t *testing.T) {
	for capBits, busy := range map[int]float64{1_000_000: 1, 10_000_000: 0} {
		b := newBench(t, 1, capBits)
		b.load(2*time.Second, b.pushing(2))
		if got := b.peers[0].busy; got != busy {
			t.Errorf("under a cap of %d, busy is %v", capBits, got)
		}
	}
}

func TestQuestionsGatherSoThatTheirHeadersTakeLittleOfALimitedUplink(t *testing.T) {
	const capBits = 1_000_000
	b := newBench(t, 1, capBits)
	b.run(time.Second)
	headerBits := 8 * policy.PacketOverhead / time.Duration(b.pace.GetQuestionInterval()).Seconds()
	if share := headerBits / capBits; share > 0.003 {
		t.Errorf("one link's headers take %.4f of it", share)
	}
}

func TestRepairsGetNearlyHalfOfAFullUplinkWhereTheHostGivesPriorities(t *testing.T) {
	b := newBench(t, 1, 1_000_000)
	p, pushing := b.peers[0], b.pushing(8)
	b.load(3*time.Second, func() {
		pushing()
		b.step(&mail.Repair{Link: 1, Repairs: slices.Repeat([][]byte{make([]byte, 128)}, 8)})
	})
	if p.repairs < len(p.pushed)*7/10 {
		t.Errorf("%d repairs left, and %d pushes of their size", p.repairs, len(p.pushed))
	}
}

func TestRepairsLeaveTheBestAnswerEveryOtherUrgentTurn(t *testing.T) {
	b := newBench(t, 4, 1_000_000)
	best, pushing := b.peers[0], b.pushing(2)
	load := func() {
		pushing()
		b.step(&mail.Repair{Link: 1, Repairs: slices.Repeat([][]byte{make([]byte, 128)}, 8)})
	}
	b.load(time.Second, load)
	b.serve(best, 1, bar+1, sized("best", 500_000))
	for _, p := range b.peers[1:] {
		b.serve(p, 1, bar, sized("urgent", 500_000))
	}
	before := b.sent
	b.load(3*time.Second, load)
	if share := float64(best.streamed) / float64(b.sent-before); share < 0.15 {
		t.Errorf("the best answer had %.2f of the uplink", share)
	}
}

func TestOnAFullUplinkALinksPushesEarnItsAnswersNoMoreThanOtherLinksGet(t *testing.T) {
	b := newBench(t, 2, 1_000_000)
	pushed, other := b.peers[0], b.peers[1]
	b.setFloor(other, 100) // It is pushed nothing.
	pushing := b.pushing(8)
	b.load(time.Second, pushing)
	b.answer(pushed, 500_000)
	b.answer(other, 500_000)
	b.load(5*time.Second, pushing)
	if pushed.streamed > other.streamed*3/2 {
		t.Errorf("its answer had %d bytes, and the other's %d", pushed.streamed, other.streamed)
	}
}

// An answer counts against both its link's share and that of all links, or it could have each in turn.
func TestAnswersKeepToTheirShareOfLinksThatAreShortOfWindow(t *testing.T) {
	b := newBench(t, 4, 3_000_000)
	for i, p := range b.peers {
		p.capacity = 20_000 * float64(i+1)
	}
	slowest, pushing := b.peers[0], b.pushing(8)
	b.load(time.Second, pushing)
	for _, p := range b.peers {
		b.answer(p, 500_000)
	}
	b.load(5*time.Second, pushing)
	if share := float64(slowest.streamed) / (5 * slowest.capacity); share > 0.135 {
		t.Errorf("the answer had %.3f of the slowest link", share)
	}
}

// Each offer stands for 2 kB, so the uplink could answer about 60 of the 200 that come in a second.
func TestOffersArePacedByWhatTheyPromiseUnlessTheyAreUrgent(t *testing.T) {
	for name, c := range map[string]struct {
		pushes      int // at each tick
		first, step int // of the offers' ranks
		least, most int
	}{
		"ordinary":                                     {0, 1, 0, 50, 80},
		"ordinary, in rising ranks":                    {0, 1, 1, 50, 80},
		"ordinary, beside many pushes":                 {3, 1, 0, 10, 35},
		"urgent, in falling ranks, beside many pushes": {3, 2 * bar, -1, 50, 80},
		"urgent and equal":                             {0, bar, 0, 195, 200},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, 1, 1_000_000)
			pushing := b.pushing(c.pushes)
			b.load(time.Second, pushing)
			rank := c.first
			b.load(time.Second, func() {
				pushing()
				b.step(&mail.Relay{Bar: bar, Aged: []*mail.Aged{b.aged(fmt.Sprint(b.now), upstream, 24_000, uint32(rank))}})
				rank += c.step
			})
			if offered := len(b.peers[0].offered); offered < c.least || offered > c.most {
				t.Errorf("%d were offered", offered)
			}
		})
	}
}

func TestAKeyIsNotOfferedWhenItsTransactionIsAboutToExpire(t *testing.T) {
	for share, offered := range map[float64]int{0.8: 1, 0.9: 0} {
		b := newBench(t, 1, 0)
		p := b.peers[0]
		b.setFloor(p, 100)
		b.offer(b.aged("tx", upstream, 100, 1))
		b.now += time.Duration(share * float64(b.policy.Retention))
		b.setFloor(p, 0)
		b.run(time.Second)
		expectCount(t, fmt.Sprint("offered after a share of ", share), len(p.offered), offered)
	}
}

func TestPushesAndAnswersShareALinksWindow(t *testing.T) {
	b := newBench(t, 1, 0)
	p, flood := b.peers[0], b.flood()
	p.capacity = 50_000
	b.load(time.Second, flood)
	before, pushed := b.sent, len(p.pushed)
	b.answer(p, 1<<20)
	b.load(4*time.Second, flood)
	if used := float64(b.sent-before) / (4 * p.capacity); math.Abs(used-1) > 0.04 || len(p.pushed)-pushed < 500 {
		t.Errorf("%.2f of its capacity was used, with %d pushes", used, len(p.pushed)-pushed)
	}
}

func TestAnAnswerAloneUsesUpALinksWindowButDoesNotOverdrawIt(t *testing.T) {
	b := newBench(t, 1, 0)
	p := b.peers[0]
	p.capacity = 50_000
	b.report(p)
	b.answer(p, 50_000)
	expectCount(t, "answers", p.answers(), 1)
	b.fresh(0, 0, "tx")
	expect(t, "pushed at once", p.pushed)
	b.run(2 * tick)
	expect(t, "pushed a moment later", p.pushed, "tx")
}

func TestAPushWaitsForAPeerWithFewSendersWhileItIsYoung(t *testing.T) {
	for senders, pushed := range map[uint32]int{policy.FewSenders: 1, policy.FewSenders + 1: 0} {
		b := newBench(t, 1, 0)
		p := b.peers[0]
		b.setSenders(p, senders, 0)
		p.overdue = true
		b.report(p)
		b.fresh(0, 0, "tx")
		b.run(b.policy.YoungUntil() * 3 / 4)
		p.overdue = false
		b.run(2 * tick)
		expectCount(t, fmt.Sprint("pushed with ", senders, " senders"), len(p.pushed), pushed)
	}
}

func TestAFullLinksPeerIsAskedToMoveRoutesOnlyIfItHasAnotherLink(t *testing.T) {
	for senders, want := range map[uint32]bool{1: false, 2: true} {
		b := newBench(t, 0, 200_000)
		p := b.link(routes)
		b.setSenders(p, senders, 0)
		b.fresh(0, 0, "first")
		b.run(100 * time.Millisecond)
		b.join(p, p.label)
		b.load(2*time.Second, b.flood())
		asked := slices.ContainsFunc(p.said, func(m *messages.Control) bool { return m.GetRoutes().GetShed() })
		if asked != want {
			t.Errorf("with %d senders, asked is %v", senders, asked)
		}
	}
}
