package sidecar

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

func TestTheBacklogIsBroadcastInOrderAndOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0", "a1", "a2").run()
		c.expect("a0 a1 a2", "a0 a1 a2")
		c.add("a3")
		c.expect("a0 a1 a2 a3", "a0 a1 a2 a3")
		c.change(func() { c.pool["b0"] = "b0" }) // with no notification
		c.expect("a0 a1 a2 a3 b0", "a0 a1 a2 a3 b0")
	})
}

func TestThePoolJudgesAndNothingIsEchoed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t).run()
		c.judge("a0", strokkur.Accept)
		c.judge("a0", strokkur.Accept)
		c.judge("a0 with a forged witness", strokkur.Ignore)
		c.judge("!0", strokkur.Reject)
		c.change(func() { c.room = 1 })
		c.judge("b0", strokkur.Later)
		c.expect("a0", "")
		c.change(c.mine)
		c.judge("a0", strokkur.Ignore)
		c.judge("b0", strokkur.Accept)
		c.expect("b0", "")
	})
}

func TestAChildWaitsForItsParentByName(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, child, parent := newToy(t).run(), &host.Call{}, &host.Call{}
		early := c.Validate(child.Context(t.Context()), []byte("a1"), strokkur.Origin{})
		c.Validate(parent.Context(t.Context()), []byte("a0"), strokkur.Origin{})
		waitsFor, _ := child.Names()
		if _, provides := parent.Names(); early != strokkur.Later || len(waitsFor) != 1 || !slices.Equal(waitsFor, provides) {
			t.Errorf("verdict %d; the child waits for %v, and the parent provides %v", early, waitsFor, provides)
		}
	})
}

func TestARestartedPoolGetsBackWhatWasNotMined(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0").run()
		c.change(c.mine)
		c.add("a1")
		c.judge("a2", strokkur.Accept)
		c.expect("a1 a2", "a0 a1")
		c.change(func() { c.trouble = errors.New("connection refused"); clear(c.pool) })
		c.judge("a3", strokkur.Later)
		if err := c.Ready(); err == nil || err.Error() != "the chain node at ws://127.0.0.1:1: connection refused" {
			t.Errorf("readiness says %v", err)
		}
		time.Sleep(2 * putBackAge)
		var before int
		c.change(func() { c.trouble, before = nil, c.changes })
		c.expect("a1 a2", "a0 a1")
		if c.Ready() != nil || c.changes == before {
			t.Errorf("readiness says %v, and the node was told %d times", c.Ready(), c.changes-before)
		}
	})
}

func TestWhatThePoolWillNotTakeBackIsEvictedInTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0").run()
		c.change(func() { c.room = 0; clear(c.pool) })
		time.Sleep(putBackAge - time.Minute)
		c.change(func() {
			if len(c.evicted) > 0 {
				t.Error("it was evicted too soon")
			}
		})
		time.Sleep(time.Minute)
		c.change(func() { c.room = 1 })
		if c.expect("", "a0"); !slices.Equal(c.evicted, []string{"a0"}) || len(c.mirror.entries)+len(c.mirror.provided)+c.mirror.bytes != 0 {
			t.Errorf("%q were evicted, and the mirror is %+v", c.evicted, c.mirror)
		}
	})
}

func TestASyncingChainNodeDoesNotJudge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t).run()
		c.change(func() { c.trouble = ErrSyncing })
		if c.judge("!0", strokkur.Later); !errors.Is(c.Ready(), ErrSyncing) {
			t.Errorf("readiness says %v", c.Ready())
		}
		c.change(func() { c.trouble = nil })
		c.judge("a0", strokkur.Accept)
	})
}

func TestAWrongSettingEndsOnlyASidecarThatNeverWorked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wrong, c := jsonrpc.Setting("wrong password"), newToy(t)
		c.trouble = wrong
		if err := c.Run(t.Context(), c); err == nil || !strings.Contains(err.Error(), "wrong password") {
			t.Errorf("got %v", err)
		}
		c = newToy(t).run()
		c.change(func() { c.trouble = wrong })
		c.change(func() { c.trouble = nil })
		c.judge("a0", strokkur.Accept)
	})
}

func TestAFailedWriteIsRepeatedAndAnOversizedTransactionSkipped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0", "a1", "a2")
		c.refusals = []error{strokkur.ErrTooLarge, strokkur.ErrStore, strokkur.ErrStore}
		c.run().change(func() {})
		c.expect("a0 a1 a2", "a1 a2")
	})
}

func TestAnAcceptedChildNamesItsParent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0", "a1").run()
		c.expect("a0 a1", "a0 a1")
		var call host.Call
		if verdict := c.Validate(call.Context(t.Context()), []byte("a2"), strokkur.Origin{}); verdict != strokkur.Accept {
			t.Fatalf("got verdict %d", verdict)
		}
		chain := []host.Notes{c.notes["a0"], c.notes["a1"], call.Notes()}
		for i, child := range chain[1:] {
			if len(child.WaitsFor) != 1 || !slices.Equal(child.WaitsFor, chain[i].Provides) {
				t.Errorf("a%d waits for %v, and its parent provides %v", i+1, child.WaitsFor, chain[i].Provides)
			}
		}
	})
}
