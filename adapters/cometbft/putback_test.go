package cometbft

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

var (
	lacksFunds = abci.ResponseCheckTx{Codespace: sdkCodespace, Code: sdkInsufficientFunds}
	tooEarly   = abci.ResponseCheckTx{Codespace: sdkCodespace, Code: sdkWrongSequence, Log: "expected 0, got 1"}
	invalid    = abci.ResponseCheckTx{Code: 7}
)

// uniform is an adapter whose application gives every transaction one answer.
type uniform struct {
	*Gossip
	t      *testing.T
	answer abci.ResponseCheckTx
}

func holding(t *testing.T, txs ...string) *uniform {
	s := &uniform{t: t}
	s.Gossip = pooledFor(t, len(txs), script(func() abci.ResponseCheckTx { return s.answer }))
	for _, tx := range txs {
		judge(t, s.Gossip, tx, strokkur.Accept)
	}
	return s
}

// block commits an empty block, and does what follow does.
func (s *uniform) block(answer abci.ResponseCheckTx, heard ...string) {
	s.t.Helper()
	s.answer = answer
	commit(s.t, s.Gossip)
	hears(s.t, s.Gossip, heard...)
	s.putBack(s.t.Context(), &listener{})
}

func (s *uniform) refills(size int) {
	s.t.Helper()
	s.block(abci.ResponseCheckTx{})
	if s.mempool.Size() != size {
		s.t.Errorf("the mempool holds %d, want %d", s.mempool.Size(), size)
	}
	s.block(abci.ResponseCheckTx{})
	if len(s.mirror.toPutBack) != 0 || s.mirror.putBackBytes != 0 {
		s.t.Errorf("%d are still listed, with %d bytes", len(s.mirror.toPutBack), s.mirror.putBackBytes)
	}
}

func TestWhatARecheckFindsEarlyIsPutBack(t *testing.T) {
	s := holding(t, string(signed(1)))
	s.block(tooEarly)
	s.block(tooEarly)
	s.refills(1)
}

func TestWhatFailsARecheckWhileSyncingIsPutBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, syncing := holding(t, "a"), true
		s.syncing = func() bool { return syncing }
		s.block(invalid)
		time.Sleep(2 * putBackAge)
		s.block(invalid)
		syncing = false
		s.refills(1)
	})
}

func TestAPostponedTransactionIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		refused, expired := holding(t, "a"), holding(t, "b")
		refused.block(lacksFunds)
		refused.block(invalid)
		refused.block(invalid, "evicted a")
		expired.block(lacksFunds)
		time.Sleep(putBackAge)
		expired.block(lacksFunds)
		time.Sleep(time.Second)
		expired.block(lacksFunds)
		expired.block(lacksFunds, "evicted b")
		expired.refills(0)
	})
}

func TestATransactionPostponedTwiceIsListedOnce(t *testing.T) {
	s := holding(t, "a")
	s.block(lacksFunds)
	s.block(abci.ResponseCheckTx{})
	s.block(lacksFunds)
	if len(s.mirror.toPutBack) != 1 {
		t.Errorf("it is listed %d times", len(s.mirror.toPutBack))
	}
	s.refills(1)
}

func TestPastTheBoundsOnPostponingATransactionIsEvicted(t *testing.T) {
	const large = 1 << 20
	for size, fit := range map[int]int{8: maxPostponed, large: maxPostponedBytes / large} {
		var txs []string
		for i := range fit + 1 {
			txs = append(txs, fmt.Sprintf("%8d", i)+strings.Repeat("x", size-8))
		}
		s := holding(t, txs...)
		s.block(lacksFunds, "evicted "+txs[fit])
		s.refills(fit)
	}
}

func TestALongSyncDoesNotUseUpTheTimeToPutBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, syncing := holding(t, "a"), true
		s.syncing = func() bool { return syncing }
		s.block(invalid)
		time.Sleep(2 * putBackAge)
		s.block(invalid)
		syncing = false
		s.block(lacksFunds)
		s.refills(1)
	})
}

func paperNode(t *testing.T, wan *simwan.Network, address string, peers ...string) (*Gossip, *moody) {
	t.Helper()
	app, c := &moody{answers: map[string]abci.ResponseCheckTx{}}, strokkur.PaperConfig()
	c.PacketConn = wan.Listen(address)
	c.Peers = peers
	return started(t, pooledFor(t, 8, proxy.NewLocalClientCreator(app)), c), app
}

func TestInThePaperProfileWhatIsPutBackLateIsNoEcho(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, tx := simwan.New(t), types.Tx("theirs=1")
		origin, _ := paperNode(t, wan, "10.0.2.1:7000")
		g, app := paperNode(t, wan, "10.0.1.1:7000", "10.0.2.1:7000")
		time.Sleep(time.Second)
		if _, err := origin.checkTx(t.Context(), tx); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Minute)
		app.answer(tx, lacksFunds)
		blocks(t, g, 8) // The node forgets it.
		app.answer(tx, abci.ResponseCheckTx{})
		blocks(t, g, 2)
		if submitted := g.node.Status().Submitted; submitted > 0 || g.mempool.Size() != 1 {
			t.Errorf("%d were submitted, and the mempool holds %d", submitted, g.mempool.Size())
		}
	})
}

func TestInThePaperProfileADirectSubmitThatIsPutBackLateIsNotRepeated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, tx := simwan.New(t), types.Tx("own=1")
		paperNode(t, wan, "10.0.2.1:7000")
		g, app := paperNode(t, wan, "10.0.1.1:7000", "10.0.2.1:7000")
		time.Sleep(time.Second)
		app.answer(tx, lacksFunds)
		if err := g.node.Submit(t.Context(), tx); err != nil {
			t.Fatal(err)
		}
		blocks(t, g, 9) // The node forgets it.
		app.answer(tx, abci.ResponseCheckTx{})
		blocks(t, g, 2)
		if submitted := g.node.Status().Submitted; submitted != 1 || g.mempool.Size() != 1 {
			t.Errorf("%d were submitted, and the mempool holds %d", submitted, g.mempool.Size())
		}
	})
}

func TestWhatIsPostponedInTheQueueIsNotGivenUpBeforeAPeerHasIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const fillers = 30
		wan, tx := simwan.New(t), types.Tx("own=1")
		app, c := &moody{answers: map[string]abci.ResponseCheckTx{}}, strokkur.DefaultConfig()
		c.PacketConn = wan.Listen("10.0.1.1:7000")
		c.OutboxBytes = 2 << 20
		g := started(t, pooledFor(t, 100, proxy.NewLocalClientCreator(app)), c)
		for i := range byte(fillers) {
			if _, err := g.checkTx(t.Context(), append([]byte{i}, make([]byte, 100_000)...)); err != nil {
				t.Fatal(err)
			}
		}
		if answer, err := g.checkTx(t.Context(), tx); err != nil || !answer.IsOK() {
			t.Fatal(answer, err)
		}
		app.answer(tx, lacksFunds)
		blocks(t, g, 13)
		app.answer(tx, abci.ResponseCheckTx{})
		peer := linkedWithSmallOutbox(t, wan, "10.0.2.1:7000", "10.0.1.1:7000")
		blocks(t, g, 5)
		if r, _ := g.node.Lookup(t.Context(), tx); g.mempool.Size() != fillers+1 || peer.mempool.Size() != fillers+1 {
			t.Errorf("it is %s; of %d, its mempool holds %d, and the peer's %d", r.State, fillers+1, g.mempool.Size(), peer.mempool.Size())
		}
	})
}

func TestASubmitThatFindsNoRoomToBePostponedOutlastsAnEarlierCopy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, tx := simwan.New(t), types.Tx("own=1")
		g := linked(t, wan, "10.0.1.1:7000", "")
		judge(t, g, string(tx), strokkur.Accept)
		g.mempool.Flush()
		g.mirror.putBackBytes += maxPostponedBytes
		g.room.settings.Size = 0
		if err := g.node.Submit(t.Context(), tx); err != nil {
			t.Fatal(err)
		}
		blocks(t, g, 2)
		peer := linked(t, wan, "10.0.2.1:7000", "", "10.0.1.1:7000")
		time.Sleep(time.Minute)
		if peer.mempool.Size() != 1 {
			t.Error("the peer did not get it")
		}
	})
}
