package sidecar

import (
	"fmt"
	"maps"
	"testing"
	"testing/synctest"

	"github.com/strokkur/strokkur"
)

func (c *toy) ranks(want map[string]uint64) {
	c.t.Helper()
	synctest.Wait()
	c.withNode(func() {
		c.t.Helper()
		if !maps.Equal(c.held, want) {
			c.t.Errorf("the node holds %v, want %v", c.held, want)
		}
	})
}

func TestEveryPriorityFollowsTheBaseFee(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0").run()
		c.judge("b0", strokkur.Accept)
		c.change(func() { c.fee.Store(10); c.blocks++ })
		c.ranks(map[string]uint64{"a0": 'a' - 10, "b0": 'b' - 10})
	})
}

func TestAPackageIsRankedAfreshWhenItChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0 long", "a1", "b0 long", "b1", "c0").run()
		c.change(func() {})
		const lifted = uint64(len("a0 long"))
		c.ranks(map[string]uint64{"a0 long": 'a' + lifted, "a1": 'a' + lifted, "b0 long": 'b' + lifted, "b1": 'b' + lifted, "c0": 'c'})

		c.withNode(func() { c.held["c0"] = 1 }) // It shows whether a stranger to both packages is ranked.
		c.change(func() {
			c.mined["a0"] = true
			delete(c.pool, "a0")
			delete(c.pool, "b1")
			c.offering = refusing("too cheap")
		})
		c.ranks(map[string]uint64{"a1": 'a', "b0 long": 'b', "c0": 1})
	})
}

func TestAPriorityThatComesLateLeavesTheOldOneUntilTheNextTry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0").run()
		c.change(func() { c.unrankable.Store("a0"); c.fee.Store(10); c.blocks++ })
		c.ranks(map[string]uint64{"a0": 'a'})
		c.unrankable.Store("")
		for range longestRest / sweepInterval {
			c.change(func() {})
		}
		c.ranks(map[string]uint64{"a0": 'a' - 10})
	})
}

func TestPastTheBoundOnMovesEveryPriorityIsOutdated(t *testing.T) {
	m := newMirror()
	m.putNew(Transaction{ID: "still", Raw: []byte("still")}, false)
	for i := range maxMirrored + 1 {
		m.noteMove(&entry{Transaction: Transaction{Provides: fmt.Sprint(i)}})
	}
	if moved, outdated := len(m.moved), m.takeOutdated(); moved != maxMirrored || len(outdated) != 1 {
		t.Errorf("%d moves were noted, and %d are outdated", moved, len(outdated))
	}
}
