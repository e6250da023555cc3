package sidecar

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestAnUnlistedTransactionOutlastsAMissedFetch(t *testing.T) {
	for _, kind := range []string{"new", "refilled", "mirror full", "mined meanwhile"} {
		t.Run(kind, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				c := newToy(t)
				c.chain = blobs{c}
				var failOnce atomic.Bool
				c.fetching = func(context.Context, string) error {
					if failOnce.Swap(false) {
						return errors.New("timed out")
					}
					return nil
				}
				a := member{toy: c.run()}
				want := 1
				switch kind {
				case "new":
					failOnce.Store(true)
					a.add("a0")
				case "refilled":
					a.add("a0")
					time.Sleep(time.Second)
					a.weigh(keptCopyBytes)
					time.Sleep(3 * time.Minute)
					failOnce.Store(true)
					a.weigh(-keptCopyBytes)
				case "mirror full":
					a.weigh(maxCopyBytes)
					a.add("a0")
					time.Sleep(time.Minute)
					a.weigh(-maxCopyBytes)
				case "mined meanwhile":
					failOnce.Store(true)
					a.add("a0")
					a.change(func() { a.mined["a0"] = true }) // Its bytes can still be fetched.
					want = 0
				}
				time.Sleep(time.Hour)
				a.withNode(func() {
					if len(a.held) != want {
						t.Errorf("the node holds %v, want %d", a.held, want)
					}
				})
			})
		})
	}
}
