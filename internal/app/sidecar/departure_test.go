package sidecar

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/strokkur/strokkur"
)

// keeps checks what the node holds, and what it was told of the others.
func (c *toy) keeps(held, included, evicted string) {
	c.t.Helper()
	synctest.Wait()
	c.withNode(func() {
		c.t.Helper()
		words := func(txs []string) string { return strings.Join(slices.Sorted(slices.Values(txs)), " ") }
		got := [...]string{words(slices.Collect(maps.Keys(c.held))), words(c.included), words(c.evicted)}
		if want := [...]string{held, included, evicted}; got != want {
			c.t.Errorf("held, included and evicted are %q, want %q", got, want)
		}
	})
}

func TestWhatIsMinedIsIncludedAndWhatIsReplacedEvicted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0", "b0").run()
		c.judge("c0", strokkur.Accept)
		c.change(func() { delete(c.pool, "b0"); c.offering = refusing("too cheap") })
		c.keeps("a0 c0", "", "b0")
		c.change(c.mine)
		c.keeps("", "a0 c0", "b0")
	})
}

func TestALargeBlockDoesNotDelayTheWordOnTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0", "a1", "a2")
		c.findTime = time.Second
		c.run().change(c.mine)
		c.judge("b0", strokkur.Accept)
		c.change(c.mine)
		c.keeps("", "a0 a1 a2 b0", "")
	})
}

func TestWhatWasMinedWhileTheChainNodeWasAwayIsIncluded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0").run()
		c.change(func() { c.trouble = errors.New("connection refused") })
		c.change(func() { c.mine(); c.pool["b0"] = "b0" })
		time.Sleep(2 * putBackAge)
		c.keeps("a0", "", "")
		c.change(func() { c.trouble = nil })
		c.keeps("b0", "a0", "")
	})
}

func TestWhatAnUndoneBlockReturnsIsBroadcastAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0").run()
		c.change(c.mine)
		c.change(func() { clear(c.mined); c.pool["a0"] = "a0" })
		c.expect("a0", "a0 a0")
		c.keeps("a0", "a0", "")
	})
}

func TestOrphansAreEvictedAtOnceButNotWhatWaitsForRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a1", "a2", "b0", "b1", "b2").run()
		c.change(func() { c.room = 0; clear(c.pool) })
		c.keeps("b0 b1 b2", "", "a1 a2")
		c.change(func() { c.room = 5; c.mined["a0"] = true; c.blocks++ })
		c.keeps("a1 a2 b0 b1 b2", "", "a1 a2")
	})
}

func TestAReplacedWitnessIsEvicted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0 large").run()
		c.change(func() { c.pool["a0"] = "a0 small" })
		c.judge("a0 small", strokkur.Accept)
		c.keeps("a0 small", "", "a0 large")
	})
}

func TestWhatIsMinedWhileItsSubmissionWaitsIsNotKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, room := newToy(t, "a0"), make(chan struct{})
		c.submitting = func() { <-room }
		c.run().change(c.mine)
		time.Sleep(time.Hour)
		close(room)
		c.change(func() {})
		c.keeps("", "a0", "")
		if len(c.mirror.departing)+c.mirror.bytes != 0 {
			t.Errorf("the mirror is %+v", c.mirror)
		}
	})
}

func TestWhatIsMinedBeforeTheAPIHasSubmittedItIsNotKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t).run()
		if verdict := c.Validate(t.Context(), []byte("a0"), strokkur.Origin{Local: true}); verdict != strokkur.Accept {
			t.Fatalf("got verdict %d", verdict)
		}
		c.change(c.mine)
		c.withNode(func() { c.held["a0"] = 0 })
		time.Sleep(submitPatience)
		c.keeps("", "a0", "")
		if len(c.mirror.departing)+c.mirror.bytes != 0 {
			t.Errorf("the mirror is %+v", c.mirror)
		}
	})
}

// sizes is a node that notes only the sizes of what is evicted.
type sizes struct {
	Node
	evicted []int
}

func (s *sizes) Evict(tx []byte) { s.evicted = append(s.evicted, len(tx)) }

func TestPastItsBoundTheMirrorEvictsTheLowestPriorities(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = maxCopyBytes / 4
		m, node, raw := newMirror(), &sizes{}, make([]byte, size+3)
		m.node = node
		for i, priority := range []uint64{7, 5, 9, 6} {
			tx := Transaction{ID: fmt.Sprint(i), Raw: raw[:size+i]}
			e := m.putNew(tx, false)
			m.noteHanded([]*entry{e})
			m.settle(e, shared)
			m.noteRanked(ranked{Transaction: tx, priority: priority})
		}
		m.trim(nil)
		if !m.full() || len(node.evicted) > 0 {
			t.Errorf("at once, it holds %d bytes and has evicted %v", m.bytes, node.evicted)
		}
		time.Sleep(leastStay)
		m.trim(nil)
		if m.full() || !m.has("1") || !slices.Equal(node.evicted, []int{size + 1, size + 3}) {
			t.Errorf("it holds %d bytes, and has evicted %v", m.bytes, node.evicted)
		}
		if missing := m.endSweep(m.beginSweep(), Listing{}); len(missing) != 2 || m.has("1") {
			t.Errorf("%d are to be put back", len(missing))
		}
	})
}

func TestAChainOfOrphansReturnsInOneSweep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var chain []string
		for i := range byte(24) {
			chain = append(chain, string([]byte{'a', '1' + i}))
		}
		c := newToy(t, chain...)
		c.fetching = func(context.Context, string) error { time.Sleep(time.Millisecond); return nil }
		c.run().change(func() {})
		c.change(func() { clear(c.pool) })
		c.judge("a0", strokkur.Accept)
		c.change(func() {})
		c.keeps("a0 "+strings.Join(chain, " "), "", strings.Join(chain, " "))
	})
}
