package sidecar

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

func refusing(message string) func(string) error {
	return func(string) error { return &jsonrpc.Error{Message: message} }
}

func TestWhatWasIgnoredIsSubmittedOnceThePoolTakesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t).run()
		c.change(func() { c.offering = refusing("too cheap") })
		c.judge("a0", strokkur.Ignore)
		c.add("a0")
		c.expect("a0", "a0")
	})
}

func TestAForgedCopyDoesNotHideTheRealOnesEntry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t).run()
		c.change(func() {
			c.offering = func(id string) error {
				c.pool[id] = "a0 signed"
				c.entered(id)
				return nil
			}
		})
		c.judge("a0 forged", strokkur.Ignore)
		c.expect("a0 signed", "a0 signed") // with no sweep between
	})
}

func TestAnUnknownAnswerIsCountedAndLoggedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t).run()
		for i, message := range []string{"too cheap", "odd 0xab1", "odd 0xcd2", "odd 33", "strange"} {
			c.change(func() { c.offering = refusing(message) })
			c.judge(fmt.Sprint("a", i), strokkur.Ignore)
		}
		if c.UnknownAnswers() != 4 || c.warnings("not known") != 2 {
			t.Errorf("%d were counted, and %d logged", c.UnknownAnswers(), c.warnings("not known"))
		}
	})
}

func TestAPoolThatCannotBeListedStillRelays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, listings := newToy(t), 0
		c.listing = func() error { listings++; return errors.New("too large") }
		c.run().judge("a0", strokkur.Accept)
		c.add("a1")
		c.expect("a0 a1", "a1")
		c.change(func() { clear(c.pool) })
		c.expect("a0 a1", "a1")
		c.change(c.mine)
		time.Sleep(10 * time.Minute)
		c.change(func() {
			if c.Ready() != nil || c.mirror.has("a0") || listings > 10 || c.warnings("cannot be listed") != 1 {
				t.Errorf("readiness says %v after %d listings, and the log %q", c.Ready(), listings, c.log.String())
			}
			c.listing, c.pool["b0"] = nil, "b0"
		})
		time.Sleep(longestListPause)
		c.expect("b0", "a1 b0")
	})
}

func TestAFetchThatHangsOrFailsHoldsUpNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, release := newToy(t, "a0", "b0", "c0"), make(chan struct{})
		var failures atomic.Int32
		c.fetching = func(_ context.Context, id string) error {
			switch id {
			case "b0":
				<-release
			case "c0":
				return fmt.Errorf("failure %d", failures.Add(1))
			}
			return nil
		}
		c.run()
		time.Sleep(fetchPatience)
		c.add("d0")
		c.expect("a0 b0 c0 d0", "a0 d0")
		time.Sleep(5 * time.Minute)
		close(release)
		if c.expect("a0 b0 c0 d0", "a0 d0 b0"); failures.Load() > 12 || c.warnings("could not be fetched") != 1 {
			t.Errorf("it was tried %d times, with %d warnings", failures.Load(), c.warnings("could not be fetched"))
		}
	})
}

func TestAnOfferThatFailsHoldsUpNoOtherThatIsPutBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t).run()
		c.judge("a0", strokkur.Accept)
		c.judge("b0", strokkur.Accept)
		c.judge("c0", strokkur.Accept)
		c.change(func() {
			clear(c.pool)
			c.offering = func(id string) error { return map[string]error{"b0": errors.New("cut off")}[id] }
		})
		c.expect("a0 c0", "")
	})
}

func TestWhatLostItsParentIsOfferedOnceABlock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, offers := newToy(t, "a1").run(), 0
		c.change(func() {
			clear(c.pool)
			c.offering = func(string) error { offers++; return nil }
		})
		time.Sleep(putBackAge / 3)
		c.change(c.mine)
		time.Sleep(putBackAge / 3)
		c.change(func() {
			if offers != 2 {
				t.Errorf("it was offered %d times", offers)
			}
		})
		c.judge("a0", strokkur.Accept)
		c.change(func() {})
		c.expect("a0 a1", "a1 a1") // It was evicted meanwhile.
		c.keeps("a0 a1", "", "a1")
	})
}

func TestAnUnderpaidParentIsJudgedAgainWhenItsChildEnters(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, parent, child := newToy(t).run(), &host.Call{}, &host.Call{}
		c.change(func() { c.offering = refusing("no fee") })
		first := c.Validate(parent.Context(t.Context()), []byte("a0"), strokkur.Origin{})
		c.change(func() { c.offering = func(string) error { c.pool["a0"] = "a0"; return nil } })
		c.Validate(child.Context(t.Context()), []byte("a1"), strokkur.Origin{})
		waitsFor, _ := parent.Names()
		if _, provides := child.Names(); first != strokkur.Later || len(waitsFor) != 1 || !slices.Contains(provides, waitsFor[0]) {
			t.Errorf("verdict %d; the parent waits for %v, and the child provides %v", first, waitsFor, provides)
		}
		c.change(func() {}) // The node has given the parent up.
		c.expect("a0 a1", "a0")
	})
}

func TestOwnAndArrivingTransactionsAreRanked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0", "b0").run()
		if c.priorities["a0"] != 'a' || c.priorities["b0"] != 'b' {
			t.Errorf("its own have %v", c.priorities)
		}
		c.change(func() { c.room = 3 })
		for _, step := range []struct {
			tx   string
			want uint64
		}{{"c0", 'c'}, {"d1", 0}, {"e0", 0}} { // taken, early, and refused for now
			var call host.Call
			if c.Validate(call.Context(t.Context()), []byte(step.tx), strokkur.Origin{}); call.Priority() != step.want {
				t.Errorf("%s has %d", step.tx, call.Priority())
			}
		}
	})
}

func TestARankSeesTheParentThatWasFetchedAfterItsChild(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0", "a1")
		c.fetching = func(_ context.Context, id string) error {
			if id == "a0" {
				time.Sleep(fetchPatience / 2)
			}
			return nil
		}
		c.run().change(func() {})
		if got := c.priorities["a1"]; got != 'a'+uint64(len("a0")) {
			t.Errorf("the child has %d", got)
		}
	})
}

func TestARankThatHangsHoldsUpItsBatchOnlyBriefly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0", "b0")
		c.unrankable.Store("a0")
		c.run()
		time.Sleep(rankPatience)
		synctest.Wait()
		if want := map[string]uint64{"a0": 0, "b0": 'b'}; !maps.Equal(c.priorities, want) {
			t.Errorf("got %v", c.priorities)
		}
	})
}

func TestAReplacementProvidesItsRivalsName(t *testing.T) {
	m := newMirror()
	m.node = newToy(t)
	for _, id := range []string{"cheap", "dear"} {
		m.putNew(Transaction{ID: id, Raw: []byte(id), Provides: "a0"}, false)
	}
	for _, want := range []string{"dear", "cheap", ""} {
		if got := string(m.provider("a0")); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
		if e := m.entries[want]; e != nil {
			m.drop(e, false)
		}
	}
}
