package strokkur

import (
	"context"
	"sync/atomic"
	"testing"
	"time"
)

// The host takes the parent first, but its calls run at once, and may end in either order.
func TestAStoredParentStaysRaisedThroughItsNewVerdict(t *testing.T) {
	for name, parentsCall := range map[string]time.Duration{"in order": 0, "the child's first": 50 * time.Millisecond} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w world) {
				host := func(childHeld *atomic.Bool) option {
					var parentHeld atomic.Bool
					return validator(func(ctx context.Context, tx []byte, _ Origin) Verdict {
						switch string(tx) {
						case "parent":
							Prioritize(ctx, 1)
							Provides(ctx, "parent")
							parentHeld.Store(true)
							time.Sleep(parentsCall)
						case "child":
							time.Sleep(time.Millisecond)
							Prioritize(ctx, 9)
							WaitsFor(ctx, "parent")
							if !parentHeld.Load() {
								return Later
							}
							childHeld.Store(true)
						default:
							Prioritize(ctx, 5)
						}
						return Accept
					})
				}
				dir := dataDir(w.TempDir())
				slow := func(c *Config) { c.KeepUntilEvicted, c.MaxUpload = true, 200_000 }
				first := w.start(1, dir, slow, host(new(atomic.Bool)))
				w.submit(first, []byte("parent"))
				w.submit(first, []byte("child"))
				w.submit(first, transactions(1, 2000, 250)...)
				w.crash(first)
				w.start(2, dir, slow, host(new(atomic.Bool)))
				time.Sleep(5 * time.Second)

				var arrived atomic.Bool
				began := time.Now()
				w.start(3, peers(at(2)), host(&arrived))
				w.eventually("the child arrived", arrived.Load)
				if took := time.Since(began); took > 3*time.Second {
					t.Fatalf("the urgent child took %v", took)
				}
			})
		})
	}
}

// The outbox is twice as large as what is retained for subscribers.
func TestAPromptSubscriberMissesNoStoredTransaction(t *testing.T) {
	for name, judge := range map[string]Validator{
		"without a validator": nil,
		"with one":            func(context.Context, []byte, Origin) Verdict { return Accept },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w world) {
				options := []option{dataDir(w.TempDir()), validator(judge), func(c *Config) { c.KeepUntilEvicted = true }}
				txs := transactions(1, 480, 100_000)
				first := w.start(1, options...)
				w.submit(first, txs...)
				w.crash(first)
				w.expect(w.start(2, options...), txs...)
			})
		})
	}
}

func TestAPromptSubscriberMissesNoStoredTransactionThatIsAcceptedLate(t *testing.T) {
	for name, early := range map[string]func(ready <-chan struct{}) Verdict{
		"syncing": func(<-chan struct{}) Verdict { return Later },
		"busy":    func(ready <-chan struct{}) Verdict { <-ready; return Accept },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w world) {
				dir, keep := dataDir(w.TempDir()), func(c *Config) { c.KeepUntilEvicted = true }
				txs := transactions(1, 480, 100_000)
				first := w.start(1, dir, keep)
				w.submit(first, txs...)
				w.crash(first)
				ready := make(chan struct{})
				second := w.start(2, dir, keep, validator(func(context.Context, []byte, Origin) Verdict {
					select {
					case <-ready:
						return Accept
					default:
						return early(ready)
					}
				}))
				time.AfterFunc(4*time.Second, func() {
					close(ready)
					second.StateChanged()
				})
				w.expect(second, txs...)
			})
		})
	}
}
