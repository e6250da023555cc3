package sidecar

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/strokkur/strokkur"
)

// earlierRun returns the pool file of a sidecar that has stopped.
func earlierRun(t *testing.T, backlog ...string) (file string) {
	file = filepath.Join(t.TempDir(), "pool")
	c := newToyWithFile(t, file, backlog...)
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	if err := c.Run(ctx, c); err != nil {
		t.Fatal(err)
	}
	return file
}

func TestARestartRestoresThePoolAndBroadcastsOnlyWhatIsNew(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToyWithFile(t, earlierRun(t, "a0", "a1", "b0"), "a0", "a1", "a2").run()
		c.expect("a0 a1 a2", "a2")
		want := [][]strokkur.Pooled{{
			{Transaction: []byte("a0"), Priority: 'a', Provides: []string{"a0"}},
			{Transaction: []byte("a1"), Priority: 'a' + 2, Provides: []string{"a1"}, WaitsFor: []string{"a0"}},
		}}
		if fmt.Sprint(c.restored) != fmt.Sprint(want) {
			t.Errorf("it restored %v, want %v", c.restored, want)
		}
		c.add("b0") // The pool had lost it.
		c.expect("a0 a1 a2 b0", "a2 b0")
		c.change(c.mine)
		c.keeps("", "a0 a1 a2 b0", "")
	})
}

func TestALargePoolIsRestoredInPartsWithParentsFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var pool []string
		for sender := byte('A'); len(pool) < 2*restoredAtOnce; sender++ {
			for digit := range byte(40) {
				pool = append(pool, string([]byte{sender, '0' + digit}))
			}
		}
		c := newToyWithFile(t, earlierRun(t, pool...), pool...)
		c.fetching = func(context.Context, string) error { time.Sleep(time.Millisecond); return nil }
		c.run().change(func() {})
		var provided []string
		for _, p := range slices.Concat(c.restored...) {
			if len(p.WaitsFor) > 0 && !slices.Contains(provided, p.WaitsFor[0]) {
				t.Errorf("%s came before its parent", p.Transaction)
			}
			provided = append(provided, p.Provides...)
		}
		if len(provided) != len(pool) || len(c.restored) != 3 || len(c.submitted) > 0 {
			t.Errorf("%d of %d were restored in %d parts, and %d submitted", len(provided), len(pool), len(c.restored), len(c.submitted))
		}
	})
}

func TestAnOversizedTransactionKeepsNoOtherFromBeingRestored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := []string{"a0", "b0" + strings.Repeat("x", 100), "c0"}
		c := newToyWithFile(t, earlierRun(t, pool...), pool...).run()
		c.keeps("a0 c0", "", "")
		if c.warnings("cannot be offered") != 1 {
			t.Errorf("the log says %q", c.log.String())
		}
	})
}

func TestThePoolFileOutlastsAKillAndARunWithoutTheChainNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		file, left := filepath.Join(t.TempDir(), "pool"), filepath.Join(t.TempDir(), "pool")
		newToyWithFile(t, file).run().judge("a0", strokkur.Accept)
		time.Sleep(saveInterval + time.Second)
		if err := os.Rename(file, left); err != nil {
			t.Fatal(err)
		}
		alone := newToyWithFile(t, left)
		alone.trouble = ErrSyncing
		alone.run()
		time.Sleep(saveInterval + time.Second)
		c := newToyWithFile(t, left, "a0").run()
		c.expect("a0", "")
		c.keeps("a0", "", "")
	})
}

func TestWhatTheNodeNeverTookStaysOutOfThePoolFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		file := filepath.Join(t.TempDir(), "pool")
		first := newToyWithFile(t, file, "a0")
		first.refusals = []error{strokkur.ErrClosed}
		first.run()
		time.Sleep(saveInterval + time.Second)
		newToyWithFile(t, file, "a0").run().expect("a0", "a0")
	})
}

func TestADamagedPoolFileIsNamedAndThePoolBroadcast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		file := earlierRun(t, "a0", "b0")
		if err := os.Truncate(file, int64(len(poolFileHeader)+len(digest{})+1)); err != nil {
			t.Fatal(err)
		}
		c := newToyWithFile(t, file, "a0").run()
		c.expect("a0", "a0")
		if c.warnings(file+" is damaged") != 1 {
			t.Errorf("the log says %q", c.log.String())
		}
	})
}

func TestNoDamageToThePoolFileKeepsATransactionFromTheNode(t *testing.T) {
	pool := []string{"a0", "a1", "b0"}
	var good []byte
	synctest.Test(t, func(t *testing.T) { good, _ = os.ReadFile(earlierRun(t, pool...)) })
	header := len(poolFileHeader)
	repeated := slices.Concat(good[:header+len(digest{})], good[header:]) // The sidecar itself may write this.
	contents := [][]byte{repeated, slices.Concat(repeated, good[header:]), slices.Concat(good, good), slices.Concat(good, make([]byte, 9<<20))}
	for i := range good {
		flipped := slices.Clone(good)
		flipped[i] ^= 1
		contents = append(contents, good[:i], flipped)
	}
	for _, content := range contents {
		synctest.Test(t, func(t *testing.T) {
			file := filepath.Join(t.TempDir(), "pool")
			if err := os.WriteFile(file, content, 0o600); err != nil {
				t.Fatal(err)
			}
			newToyWithFile(t, file, pool...).run().keeps("a0 a1 b0", "", "")
		})
	}
}
