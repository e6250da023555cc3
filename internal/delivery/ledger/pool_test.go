package ledger_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

func keeping(p *policy.Policy) { p.KeepUntilEvicted = true }

func (n *node) linkKeeper(number uint64) {
	up := n.linkUp(number)
	up.Keeping = true
	n.open(up)
}

// sketchOld answers as a peer with nothing young, and so many old transactions.
func (n *node) sketchOld(link uint64, count int) {
	for _, q := range take[*messages.SketchRequest](n, link) {
		size := int(q.GetLayers()*q.GetCells()) * cellSize
		if q.GetRound() != nil && !q.GetRound().GetPool() {
			n.hear(link, &messages.Sketch{To: uint64(count), Cells: make([]byte, size)})
		} else {
			n.hear(link, &messages.Sketch{To: uint64(count), Count: uint64(count), Cells: bytes.Repeat([]byte{7}, size)})
		}
	}
}

func (n *node) showPool(link uint64, txs []string) {
	n.sketchOld(link, len(txs))
	for range take[*messages.ListRequest](n, link) {
		n.hear(link, &messages.List{Next: uint64(len(txs)), Keys: keys(txs...)})
	}
}

func (n *node) acceptOnly(good string) {
	for len(n.calls) > 0 {
		tx := string(n.calls[0].GetTransaction())
		if tx == good {
			n.judge(tx, host.Accept)
		} else {
			n.judge(tx, host.Ignore)
		}
	}
}

// Link 1 lists and offers junk, answers no fetch, and pushes one piece of it every 25 s.
func TestABorrowedBacklogDoesNotStallAnHonestLink(t *testing.T) {
	for _, drips := range []bool{false, true} {
		t.Run(fmt.Sprint("drips ", drips), func(t *testing.T) {
			n := newValidating(t, 0, keeping)
			junk := numbered(0, 1500, 20)
			n.linkKeeper(1)
			for chunk := range slices.Chunk(junk, 250) {
				n.offer(1, chunk...)
			}
			n.run(100 * time.Millisecond)
			n.linkKeeper(2)
			for step := 1; n.now < start+2*time.Hour && len(n.delivered) == 0; step++ {
				n.showPool(1, junk)
				n.showPool(2, []string{"good"})
				n.serve(2, 24*time.Hour, "good")
				if drips && step%100 == 0 {
					n.push(1, junk[step/100-1])
				}
				n.acceptOnly("good")
				n.run(250 * time.Millisecond)
			}
			n.expectNoneClosed()
			if n.now-start > time.Minute {
				t.Fatal("the honest peer's pool was held up")
			}
		})
	}
}

// Each hostile link sends an empty page of its list every 4 s.
func TestEmptyPagesDoNotKeepTheTurn(t *testing.T) {
	for _, hostile := range []uint64{1, 4, 8} {
		t.Run(fmt.Sprint(hostile), func(t *testing.T) {
			n := newValidating(t, 0, keeping)
			for link := range hostile + 1 {
				n.linkKeeper(link + 1)
				n.run(10 * time.Millisecond)
			}
			for step := 1; n.now < start+2*time.Hour && len(n.delivered) == 0; step++ {
				for link := uint64(1); link <= hostile; link++ {
					n.sketchOld(link, 1_000_000)
					if step%16 == 0 {
						for _, q := range take[*messages.ListRequest](n, link) {
							n.hear(link, &messages.List{Next: q.GetFrom() + 1})
						}
					}
				}
				n.showPool(hostile+1, []string{"good"})
				n.serve(hostile+1, 24*time.Hour, "good")
				n.acceptOnly("good")
				n.run(250 * time.Millisecond)
			}
			n.expectNoneClosed()
			if n.now-start > time.Minute {
				t.Fatal("the honest peer's pool was held up")
			}
		})
	}
}

// overflowed has forgotten the first of its pool, which is all of rank 5.
func overflowed(t *testing.T) (*node, []string) {
	n := newValidating(t, 0, keeping, shrunk(bound.RememberedKeys, 64))
	txs := numbered(0, 200, 20)
	m := &mail.Restored{}
	for _, tx := range txs {
		m.Transactions = append(m.Transactions, []byte(tx))
		m.Keys = append(m.Keys, keys(tx))
		m.Ranks = append(m.Ranks, 5)
	}
	n.step(m)
	n.run(time.Hour)
	n.linkKeeper(1)
	n.linkKeeper(2)
	return n, txs
}

func (n *node) bringOld(tx string) {
	n.hear(1, &messages.Offer{Keys: keys(tx), Ranks: wire.AppendRank(nil, 900), AgesMs: []uint32{86_400_000}})
	n.run(time.Second)
	expect(n.t, "served", n.serve(1, 24*time.Hour, tx), tx)
}

func TestAPanicRepeatsNothingThatWasForgotten(t *testing.T) {
	for _, panics := range []bool{false, true} {
		t.Run(fmt.Sprint("panics ", panics), func(t *testing.T) {
			n, txs := overflowed(t)
			n.bringOld(txs[0])
			if panics {
				n.ledger.Recover(n.now)
			}
			n.reply(txs[0], &mail.Returned{Verdict: uint32(host.Accept), Rank: 5})
			expect(t, "delivered", n.delivered)
		})
	}
}

func TestAFalseAgeDoesNotBuryAFreshTransaction(t *testing.T) {
	for _, liar := range []bool{false, true} {
		t.Run(fmt.Sprint("liar ", liar), func(t *testing.T) {
			n, _ := overflowed(t)
			if liar {
				n.bringOld("fresh")
			}
			n.push(2, "fresh")
			for range 60 {
				for len(n.calls) > 0 {
					n.reply("fresh", &mail.Returned{Verdict: uint32(host.Accept), Rank: 5})
				}
				n.run(time.Second)
				n.hear(2, &messages.Offer{Keys: keys("fresh"), AgesMs: []uint32{wire.Milliseconds(n.now - start - time.Hour)}})
				n.serve(2, n.now-start-time.Hour, "fresh")
			}
			expect(t, "delivered", n.delivered, "fresh")
		})
	}
}
