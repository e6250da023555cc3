package relay

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/messages"
)

// release gives the router own transactions, as the ledger does.
func (b *bench) release(rank fair.Rank, txs ...string) {
	m := &mail.Relay{Released: b.room.GetReleased(), Bar: uint32(fair.Top)}
	for _, tx := range txs {
		run := runOf(tx, rank)
		m.Fresh = m.GetFresh().Add(run, 0)
		m.Released += uint64(len(run))
	}
	b.step(m)
}

func TestTheLedgerIsToldWhatWaitsUntilNothingDoes(t *testing.T) {
	b := newBench(t, 1, 200_000)
	b.release(7, numbered(0, 100, 128)...)
	b.run(50 * time.Millisecond)
	if b.room.GetWaiting() <= b.room.GetWindow() || b.room.GetBest() != 7 {
		t.Fatalf("it was told %v", b.room)
	}
	b.run(5 * time.Second)
	expectCount(t, "bytes that wait in the end", int(b.room.GetWaiting()), 0)
}

func TestKeysUnderOnePeersFloorDoNotFillTheOriginsWindow(t *testing.T) {
	b := newBench(t, 2, 0)
	b.setFloor(b.peers[0], 100)
	b.release(1, numbered(0, 100, 128)...)
	b.run(100 * time.Millisecond)
	if b.room.GetReleased() == 0 || b.room.GetWaiting() != 0 {
		t.Fatalf("it was told %v", b.room)
	}
}

func TestAnOriginWhoseOnlyChildHoldsItBackUsesAnotherLink(t *testing.T) {
	b := newBench(t, 0, 0)
	child, other := b.link(routes), b.link(routes)
	b.release(1, "first")
	b.run(100 * time.Millisecond)
	b.hear(child, &messages.Control{Kind: &messages.Control_Routes{Routes: &messages.Routes{Join: []uint32{uint32(child.label)}}}})
	b.run(2 * time.Second)
	b.setFloor(child, 100)
	b.release(1, "second")
	b.run(100 * time.Millisecond)
	expect(t, "offered to the other", other.offered, keyOf("second"))
	expectCount(t, "bytes that wait", int(b.room.GetWaiting()), 0)
}

// The keys that its floor has held back fill the origin's window, and it lifts the floor but reads none of them.
func TestAnOriginWhoseOnlyChildStopsReadingUsesAnotherLink(t *testing.T) {
	b := newBench(t, 0, 0)
	child := b.link(routes)
	b.link(routes)
	b.release(1, "first")
	b.run(100 * time.Millisecond)
	b.hear(child, &messages.Control{Kind: &messages.Control_Routes{Routes: &messages.Routes{Join: []uint32{uint32(child.label)}}}})
	b.run(2 * time.Second)
	b.setFloor(child, 100)
	b.release(1, numbered(0, 700, 900)...)
	b.run(100 * time.Millisecond)
	child.deaf = true
	fetched := &messages.Fetched{Transactions: [][]byte{make([]byte, 1<<20)}}
	b.step(&mail.Outgoing{Link: child.number, Control: &messages.Control{Kind: &messages.Control_Fetched{Fetched: fetched}}})
	b.run(time.Second)
	b.setFloor(child, 0)
	b.release(1, "last")
	b.run(10 * time.Second)
	if b.room.GetWaiting() >= b.room.GetWindow() {
		t.Fatalf("it was told %v", b.room)
	}
}

// The link may be new because the ledger has restarted.
func TestTheLedgerIsToldItsRoomAndPaceAgainAfterANewLink(t *testing.T) {
	b := newBench(t, 1, 0)
	b.release(1, "tx")
	b.run(time.Second)
	b.room = nil
	b.pace = nil
	b.link(routes)
	b.run(time.Second)
	if b.room == nil || b.pace == nil {
		t.Fatalf("its room is %v, and its pace %v", b.room, b.pace)
	}
}

func TestTheLedgerIsToldOfNoWindowWhileNoLinkCarriesItsTransactions(t *testing.T) {
	b := newBench(t, 0, 0)
	b.release(1, "tx")
	b.run(time.Second)
	if b.room.GetReleased() == 0 || b.room.GetWindow() != 0 {
		t.Fatalf("it was told %v", b.room)
	}
}
