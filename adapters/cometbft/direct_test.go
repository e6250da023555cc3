package cometbft

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

func TestADirectSubmissionEntersAMempoolThatWasFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, tx := simwan.New(t), types.Tx("own=1")
		peer := linked(t, wan, "10.0.2.1:7000", "")
		g := linked(t, wan, "10.0.1.1:7000", "", "10.0.2.1:7000")
		time.Sleep(time.Second)
		g.room.close()
		if err := g.node.Submit(t.Context(), tx); err != nil {
			t.Fatal(err)
		}
		for range 120 {
			time.Sleep(time.Minute)
			commit(t, g)
			commit(t, peer)
		}
		if r, _ := g.node.Lookup(t.Context(), tx); g.mempool.Size() != 1 {
			t.Errorf("%s; own mempool %d, peer's %d", r.State, g.mempool.Size(), peer.mempool.Size())
		}
	})
}

// linkedWithSmallOutbox runs a node whose mempool takes everything.
func linkedWithSmallOutbox(t *testing.T, wan *simwan.Network, address string, peers ...string) *Gossip {
	g := pooledFor(t, 100, script(func() abci.ResponseCheckTx { return abci.ResponseCheckTx{} }))
	c := strokkur.DefaultConfig()
	c.PacketConn = wan.Listen(address)
	c.Peers = peers
	c.OutboxBytes = 2 << 20
	return started(t, g, c)
}

func TestAFailedDirectSubmissionThatEnteredTheMempoolIsBroadcast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan := simwan.New(t)
		g := linkedWithSmallOutbox(t, wan, "10.0.1.1:7000")
		submitUntilOneFails(t, g)
		peer := linkedWithSmallOutbox(t, wan, "10.0.2.1:7000", "10.0.1.1:7000")
		time.Sleep(time.Hour)
		if g.mempool.Size() != peer.mempool.Size() {
			t.Errorf("the mempool holds %d, and the peer's %d", g.mempool.Size(), peer.mempool.Size())
		}
	})
}

func TestAFailedDirectSubmissionThatIsPutBackIsBroadcast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan := simwan.New(t)
		g := linkedWithSmallOutbox(t, wan, "10.0.1.1:7000")
		g.room.close()
		submitUntilOneFails(t, g)
		peer := linkedWithSmallOutbox(t, wan, "10.0.2.1:7000", "10.0.1.1:7000")
		for range 60 {
			time.Sleep(time.Minute)
			commit(t, g)
			commit(t, peer)
		}
		if g.mempool.Size() != peer.mempool.Size() {
			t.Errorf("the mempool holds %d, and the peer's %d", g.mempool.Size(), peer.mempool.Size())
		}
	})
}

func TestADirectSubmissionIsNotGivenUpBeforeAPeerHasIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, tx := simwan.New(t), types.Tx("own=1")
		g := linked(t, wan, "10.0.1.1:7000", "")
		g.room.settings.Size = 0 // The mempool stays full.
		if err := g.node.Submit(t.Context(), tx); err != nil {
			t.Fatal(err)
		}
		blocks(t, g, 13)
		peer := linked(t, wan, "10.0.2.1:7000", "", "10.0.1.1:7000")
		blocks(t, g, 20)
		if r, _ := g.node.Lookup(t.Context(), tx); peer.mempool.Size() != 1 || r.State != strokkur.StateEvicted {
			t.Errorf("it is %s, and the peer's mempool holds %d", r.State, peer.mempool.Size())
		}
	})
}

// blocks commits an empty block each minute.
func blocks(t *testing.T, g *Gossip, count int) {
	for range count {
		time.Sleep(time.Minute)
		commit(t, g)
	}
	synctest.Wait()
}

func TestADirectSubmissionThatIsIgnoredIsBroadcastAndThenEvicted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, tx := simwan.New(t), types.Tx("no equals sign")
		g := linked(t, wan, "10.0.1.1:7000", "")
		if err := g.node.Submit(t.Context(), tx); err != nil {
			t.Fatal(err)
		}
		blocks(t, g, 13)
		peer := linkedWithSmallOutbox(t, wan, "10.0.2.1:7000", "10.0.1.1:7000")
		blocks(t, g, 5)
		if r, _ := g.node.Lookup(t.Context(), tx); peer.mempool.Size() != 1 || r.State != strokkur.StateEvicted {
			t.Errorf("it is %s, and the peer's mempool holds %d", r.State, peer.mempool.Size())
		}
	})
}

func TestTheLossOfAnEarlierCopySparesADirectSubmission(t *testing.T) {
	for _, noticed := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			wan, tx := simwan.New(t), types.Tx("own=1")
			g := linked(t, wan, "10.0.1.1:7000", "")
			judge(t, g, string(tx), strokkur.Accept)
			g.mempool.Flush()
			if noticed {
				g.mirror.compare(g.mirror.mark()+1, nil) // as a sweep does, before its report
			}
			g.room.settings.Size = 0
			if err := g.node.Submit(t.Context(), tx); err != nil {
				t.Fatal(err)
			}
			blocks(t, g, 2)
			peer := linked(t, wan, "10.0.2.1:7000", "", "10.0.1.1:7000")
			time.Sleep(time.Minute)
			if peer.mempool.Size() != 1 {
				t.Errorf("with the loss noticed: %v, the peer did not get it", noticed)
			}
		})
	}
}

func TestADirectSubmissionOfWhatAFullMempoolHoldsIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, tx := simwan.New(t), types.Tx("0=1")
		linked(t, wan, "10.0.2.1:7000", "")
		g := linked(t, wan, "10.0.1.1:7000", "", "10.0.2.1:7000")
		for i := range g.room.settings.Size {
			judge(t, g, fmt.Sprint(i, "=1"), strokkur.Accept)
		}
		if err := g.node.Submit(t.Context(), tx); err != nil {
			t.Fatal(err)
		}
		blocks(t, g, 20)
		if r, _ := g.node.Lookup(t.Context(), tx); r.State != strokkur.StateAccepted {
			t.Errorf("it is %s", r.State)
		}
	})
}

func TestWhatAFullMempoolHoldsIsStillBroadcastAfterASubmitWithNoRoomToPostpone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, tx := simwan.New(t), types.Tx("own=1")
		g := linked(t, wan, "10.0.1.1:7000", "")
		if _, err := g.checkTx(t.Context(), tx); err != nil {
			t.Fatal(err)
		}
		var others types.Txs
		for i := range g.room.settings.Size - 1 {
			others = append(others, fmt.Append(nil, i, "=1"))
			judge(t, g, string(others[i]), strokkur.Accept)
		}
		synctest.Wait()
		g.mirror.putBackBytes += maxPostponedBytes
		if err := g.node.Submit(t.Context(), tx); err != nil {
			t.Fatal(err)
		}
		commit(t, g, others...)
		full := linked(t, wan, "10.0.2.1:7000", "", "10.0.1.1:7000")
		full.room.close()
		blocks(t, g, 12)
		late := linked(t, wan, "10.0.3.1:7000", "", "10.0.1.1:7000")
		blocks(t, g, 5)
		if r, _ := g.node.Lookup(t.Context(), tx); late.mempool.Size() != 1 {
			t.Errorf("it is %s; its mempool holds %d, and a late peer's %d", r.State, g.mempool.Size(), late.mempool.Size())
		}
	})
}

// submitUntilOneFails fills the outbox, so that the last Submit finds no room.
func submitUntilOneFails(t *testing.T, g *Gossip) {
	t.Helper()
	var err error
	for i := 0; err == nil; i++ {
		if i == 99 {
			t.Fatal("the outbox did not fill")
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		err = g.node.Submit(ctx, append([]byte{byte(i)}, make([]byte, 100_000)...))
		cancel()
	}
}
