package ledger_test

import (
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/messages"
)

func TestAnAnswerKeepsToTheSizeAskedForAndNamesALongTransaction(t *testing.T) {
	n := newNode(t, 1)
	long, txs := sized("long", 100_000), numbered(0, 5, 1000)
	n.push(1, long)
	n.push(1, txs...)
	n.run(3 * time.Second)
	n.hear(1, &messages.Fetch{Keys: slices.Concat(keys("unknown", long), keys(txs...)), MaxBytes: 2000})
	answer := take[*messages.Fetched](n, 1)[0]
	expectCount(t, "keys answered", int(answer.GetAnswered()), 4)
	expect(t, "ages", answer.GetAgesMs(), 3000, 3000)
	expectCount(t, "the size of the long one", int(answer.GetLong()[0].GetSize()), len(long))
}

func TestALinkThatHasHadTheLogFourTimesIsRefusedForAWhile(t *testing.T) {
	const count, size = 500, 1000
	n := newNode(t, 2)
	txs := numbered(0, count, size)
	n.push(1, txs...)
	served := 0
	for range 10 {
		served += len(n.fetch(1, txs...).GetTransactions())
	}
	n.expectReached(bound.ServedBytes)
	if served < 4*count || served*size > 5*count*size+1<<20 {
		t.Errorf("%d were served", served)
	}
	expectCount(t, "keys answered", int(n.fetch(1, txs...).GetAnswered()), 0)
	expectCount(t, "served to another link", len(n.fetch(2, txs...).GetTransactions()), count)
	n.run(policy.RetryAfter)
	expectCount(t, "served after a pause", len(n.fetch(1, txs...).GetTransactions()), count)
	n.expectNoneClosed()
}

func TestEveryChunkIsAnsweredButOnlySoManyWithData(t *testing.T) {
	n := newNode(t, 1)
	tx := sized("long", 100_000)
	n.push(1, tx)
	for range 100 {
		n.hear(1, &messages.ChunkRequest{Key: keys(tx), Indexes: []uint32{0, 1, 1 << 31}})
	}
	chunks := take[*messages.Chunk](n, 1)
	served := 0
	for _, chunk := range chunks {
		served += len(chunk.GetData())
	}
	n.expectReached(bound.ServedBytes)
	expectCount(t, "answers", len(chunks), 300)
	if served < 4*len(tx) || served > 5*len(tx)+1<<20 {
		t.Errorf("%d bytes were served", served)
	}
}

func TestChunksAreRightAfterTheirDigestsAreForgotten(t *testing.T) {
	n := newNode(t, 1, shrunk(bound.Digests, 2))
	txs := numbered(0, 3, 40_000)
	n.push(1, txs...)
	for _, tx := range slices.Concat(txs, txs) {
		n.hear(1, &messages.ChunkRequest{Key: keys(tx), Indexes: []uint32{2}})
		if !proto.Equal(take[*messages.Chunk](n, 1)[0], chunksOf(tx)[2]) {
			t.Fatalf("the chunk of %.1s is wrong", tx)
		}
	}
	n.expectReached(bound.Digests)
}

func TestALinkThatHasCostTooMuchWorkIsToldBusyForAWhile(t *testing.T) {
	for name, busy := range map[string]func(n *node, link uint64) bool{
		"sketches": func(n *node, link uint64) bool {
			n.hear(link, &messages.SketchRequest{Layers: 3, Cells: 1000})
			return take[*messages.Sketch](n, link)[0].GetBusy()
		},
		"lists": func(n *node, link uint64) bool {
			n.hear(link, &messages.ListRequest{})
			return take[*messages.List](n, link)[0].GetBusy()
		},
	} {
		n := newNode(t, 2)
		n.push(1, numbered(0, 4000, 0)...)
		n.run(time.Second)
		n.beginRound(1)
		n.beginRound(2)
		served := 0
		for served < 100 && !busy(n, 1) {
			served++
		}
		n.expectReached(bound.SketchWork)
		if served < 2 || served > 10 || busy(n, 2) {
			t.Errorf("%s: %d were served, or another link was refused", name, served)
		}
		n.run(10 * time.Second)
		if busy(n, 1) {
			t.Errorf("%s: it is still refused", name)
		}
		n.expectNoneClosed()
	}
}

func TestAnOverloadedLinkLeavesLargeSketchesToThePeersOtherLinks(t *testing.T) {
	for name, overload := range map[string]func(*node){
		"the link is full":        func(n *node) { n.step(&mail.Full{Link: 1, Full: true}) },
		"the uplink is saturated": func(n *node) { n.step(&mail.Pace{Full: true, Saturated: true}) },
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, 3)
			overload(n)
			if n.beginRound(1).GetBusy() {
				t.Fatal("a small sketch was declined")
			}
			for range 100 {
				n.hear(1, &messages.SketchRequest{Layers: 3, Cells: 100})
				if !take[*messages.Sketch](n, 1)[0].GetBusy() {
					t.Fatal("a large sketch was served")
				}
			}
			n.expectNoneClosed()
		})
	}
}

// fill pushes transactions by link 1, a hundred in each 10 ms.
func (n *node) fill(txs []string) {
	for batch := range slices.Chunk(txs, 100) {
		n.push(1, batch...)
		n.run(10 * time.Millisecond)
	}
}

func TestAFullLogDropsTheOldestBytesAndKeepsTheirKeys(t *testing.T) {
	for b, txs := range map[bound.Bound][]string{bound.RetainedBytes: numbered(0, 500, 1000), bound.RetainedCount: numbered(0, 4000, 0)} {
		n := newNode(t, 2, leastLog)
		n.fill(txs)
		n.expectReached(b)
		if n.serves(2, txs[0]) || !n.serves(2, txs[len(txs)-1]) {
			t.Errorf("%v: the oldest is served, or the newest is not", b)
		}
		if found := int(n.beginRound(2).GetCount()); found == 0 || found > n.policy.RetentionBytes/txlog.BytesPerKey/2 {
			t.Errorf("%v: a round finds %d", b, found)
		}
		n.push(2, txs...)
		expect(t, b.String()+": delivered", n.delivered, txs...)
	}
}

func TestANodeThatHasHadToForgetTakesNoCopyThatOld(t *testing.T) {
	n := newNode(t, 2, leastLog)
	txs := numbered(0, 8000, 0)
	n.fill(txs)
	n.expectReached(bound.RememberedKeys)
	n.run(time.Second)
	n.offer(2, txs[0])
	expect(t, "fetched, since it is forgotten", n.serve(2, n.now-start, txs[0]), txs[0])
	n.offer(2, "new")
	n.serve(2, 0, "new")
	expect(t, "delivered afterwards", n.delivered[len(txs):], "new")
}

func TestJunkPushesOutOnlyOlderJunk(t *testing.T) {
	n := newValidating(t, 2, leastLog)
	n.push(2, "good")
	n.judgeAll(host.Accept)
	junk := numbered(0, 8000, 0)
	for _, tx := range junk {
		n.push(1, tx)
		n.judgeAll(host.Ignore)
	}
	n.expectReached(bound.RefusedKeys)
	n.push(1, "good", junk[0], junk[len(junk)-1])
	expect(t, "judged again", n.judging(), junk[0])
	if !n.serves(2, "good") {
		t.Error("the accepted transaction is gone")
	}
}

// Layers of different sets never come apart, so the round would use up its sketches and end in a list.
func TestAllOfARoundsSketchesAreOfOneSetAlthoughTheHostEvicts(t *testing.T) {
	n := newNode(t, 2)
	txs := numbered(0, 100, 0)
	n.fill(txs)
	n.run(time.Second)
	first := n.beginRound(2)

	n.evict(txs[0])
	n.hear(2, &messages.SketchRequest{Layers: 1, Cells: 1})
	again := take[*messages.Sketch](n, 2)[0]
	if !slices.Equal(again.GetCells(), first.GetCells()) {
		t.Error("the same layer has changed within a round")
	}
	expectCount(t, "in the next round", int(n.beginRound(2).GetCount()), len(txs)-1)
}

// The router needs both to reorder an answer, and to take an evicted transaction out of it.
func TestAnAnswerHasItsFetchsNumberAndTheKeysOfWhatItHolds(t *testing.T) {
	n := newNode(t, 2)
	n.push(1, "a", "b")
	n.hear(2, &messages.Fetch{Keys: keys("a", "unknown", "b"), Number: 7})
	expectCount(t, "its number", int(take[*messages.Fetched](n, 2)[0].GetNumber()), 7)
	expect(t, "its keys", n.answered, keys("a", "b")...)
}

func TestAFullLinkServesARoundFromTheFloorThatItsPeerHasChosen(t *testing.T) {
	for full, floor := range map[bool]int{false: 0, true: 7} {
		n := newNode(t, 1)
		n.step(&mail.Full{Link: 1, Full: full})
		n.hear(1, &messages.SketchRequest{Layers: 1, Cells: 1, Round: &messages.Round{FullFloor: 7}})
		expectCount(t, "the sketch's floor", int(take[*messages.Sketch](n, 1)[0].GetFloor()), floor)
	}
}
