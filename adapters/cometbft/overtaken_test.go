package cometbft

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

// unhurried is an application whose first checks can take a while.
type unhurried struct {
	moody
	slow atomic.Bool
}

func (u *unhurried) CheckTx(ctx context.Context, r *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	if r.Type == abci.CheckTxType_New && u.slow.Load() {
		time.Sleep(50 * time.Millisecond)
	}
	return u.moody.CheckTx(ctx, r)
}

// A block makes room in the outbox, so the queue empties just as putBack runs.
func TestWhatLeavesTheQueueWhileItIsOfferedIsNotGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, tx := simwan.New(t), types.Tx("own=1")
		app, c := &unhurried{moody: moody{answers: map[string]abci.ResponseCheckTx{}}}, strokkur.DefaultConfig()
		c.PacketConn = wan.Listen("10.0.1.1:7000")
		c.OutboxBytes = 2 << 20
		g := started(t, pooledFor(t, 100, proxy.NewLocalClientCreator(app)), c)
		var fillers types.Txs
		for i := range byte(30) {
			fillers = append(fillers, append([]byte{i}, make([]byte, 100_000)...))
			if _, err := g.checkTx(t.Context(), fillers[i]); err != nil {
				t.Fatal(err)
			}
		}
		synctest.Wait()
		if answer, err := g.checkTx(t.Context(), tx); err != nil || !answer.IsOK() {
			t.Fatal(answer, err)
		}
		app.answer(tx, lacksFunds)
		blocks(t, g, 13)
		app.slow.Store(true)
		commit(t, g, fillers...)
		blocks(t, g, 2)
		app.slow.Store(false)
		app.answer(tx, abci.ResponseCheckTx{})
		peer := linked(t, wan, "10.0.2.1:7000", "", "10.0.1.1:7000")
		blocks(t, g, 5)
		if r, _ := g.node.Lookup(t.Context(), tx); g.mempool.Size() != 1 || peer.mempool.Size() != 1 {
			t.Errorf("it is %s; its mempool holds %d, and the peer's %d", r.State, g.mempool.Size(), peer.mempool.Size())
		}
	})
}

// overtaken lets something happen between a Lookup and the use of its record.
type overtaken struct {
	keeper
	meanwhile func()
}

func (o overtaken) Lookup(ctx context.Context, tx []byte) (strokkur.Record, error) {
	defer o.meanwhile()
	return o.keeper.Lookup(ctx, tx)
}

func TestWhatIsSubmittedWhileItIsOfferedIsNotGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, tx := simwan.New(t), types.Tx("theirs=1")
		app, c := &moody{answers: map[string]abci.ResponseCheckTx{}}, strokkur.DefaultConfig()
		c.PacketConn = wan.Listen("10.0.1.1:7000")
		g := started(t, pooledFor(t, 10, proxy.NewLocalClientCreator(app)), c)
		judge(t, g, string(tx), strokkur.Accept)
		if err := g.node.Restore(t.Context(), []strokkur.Pooled{{Transaction: tx}}); err != nil { // as if a peer had brought it
			t.Fatal(err)
		}
		app.answer(tx, lacksFunds)
		commit(t, g)
		synctest.Wait()
		app.answer(tx, invalid)
		g.putBack(t.Context(), overtaken{g.node, func() {
			if err := g.node.Submit(t.Context(), tx); err != nil {
				t.Fatal(err)
			}
		}})
		blocks(t, g, 2)
		peer := linked(t, wan, "10.0.2.1:7000", "", "10.0.1.1:7000")
		time.Sleep(time.Minute)
		if r, _ := g.node.Lookup(t.Context(), tx); peer.mempool.Size() != 1 {
			t.Errorf("it is %s, and the peer did not get it", r.State)
		}
	})
}

// With a wait of 10, room comes just after the block that gives it up.
func TestADirectSubmissionThatWaitedLongForRoomIsNotGivenUpBeforeAPeerHasIt(t *testing.T) {
	for _, wait := range []int{9, 10, 11, 12, 13} {
		synctest.Test(t, func(t *testing.T) {
			wan, tx := simwan.New(t), append(types.Tx("own=1"), make([]byte, 100_000)...)
			join := func(address string, peers ...string) (*Gossip, *moody) {
				app, c := &moody{answers: map[string]abci.ResponseCheckTx{}}, strokkur.DefaultConfig()
				c.PacketConn = wan.Listen(address)
				c.Peers = peers
				c.OutboxBytes = 2 << 20
				app.answer(tx, lacksFunds)
				return started(t, pooledFor(t, 100, proxy.NewLocalClientCreator(app)), c), app
			}
			g, app := join("10.0.1.1:7000")
			for i := range byte(30) {
				if _, err := g.checkTx(t.Context(), append([]byte{i}, make([]byte, 100_000)...)); err != nil {
					t.Fatal(err)
				}
			}
			time.Sleep(time.Second)
			submitted := make(chan error, 1)
			go func() { submitted <- g.node.Submit(t.Context(), tx) }()
			time.Sleep(time.Second)
			blocks(t, g, wait)
			first, _ := join("10.0.2.1:7000", "10.0.1.1:7000")
			if err := <-submitted; err != nil {
				t.Fatal(err)
			}
			blocks(t, g, 1)
			_ = first.Close()
			app.answer(tx, abci.ResponseCheckTx{})
			late := linkedWithSmallOutbox(t, wan, "10.0.3.1:7000", "10.0.1.1:7000")
			blocks(t, g, 5)
			if r, _ := g.node.Lookup(t.Context(), tx); late.mempool.Size() != 31 {
				t.Errorf("after %d blocks it is %s; of 31, its mempool holds %d, and a late peer's %d", wait, r.State, g.mempool.Size(), late.mempool.Size())
			}
		})
	}
}
