package strokkur

import (
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestAnEvictionHoldsBeforeTheFirstLink(t *testing.T) {
	for name, c := range map[string]struct{ disk, settle, restart bool }{
		"in the intake":           {},
		"in the outbox":           {settle: true},
		"in the store":            {disk: true},
		"evicted, then a restart": {disk: true, restart: true},
		"a restart, then evicted": {disk: true, settle: true, restart: true},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w world) {
				var told atomic.Int32
				dir := map[bool]string{true: w.TempDir()}[c.disk]
				start := func() member {
					return w.start(1, dataDir(dir), func(c *Config) {
						c.OnAbandoned = func(_ []byte, why error) {
							if told.Add(1); !errors.Is(why, ErrAbandoned) {
								w.Error(why)
							}
						}
					})
				}
				origin, txs := start(), transactions(1, 201, 200)
				restart := func() {
					w.must(origin.Close())
					origin = start()
				}
				if w.submit(origin, txs...); c.settle {
					if synctest.Wait(); c.restart {
						restart()
					}
				}
				for _, tx := range txs[:200] {
					origin.Evict(tx)
				}
				if c.restart {
					restart()
				}
				peer := w.start(2, peers(at(1)))
				w.expect(peer, txs[200])
				if w.expectNothing(peer); told.Load() != 200 || origin.Status().OutboxBytes != 0 {
					w.Errorf("OnAbandoned had %d calls, and the outbox has %d bytes", told.Load(), origin.Status().OutboxBytes)
				}
			})
		})
	}
}

func TestTheHostIsToldOfAWholeOutboxThatIsGivenUpAtOnce(t *testing.T) {
	simulate(t, func(w world) {
		const count, size = 70, 1 << 20
		var told atomic.Int32
		origin := w.start(1, func(c *Config) {
			c.OutboxBytes = 2 * count * size
			c.OnAbandoned = func([]byte, error) {
				time.Sleep(time.Millisecond)
				told.Add(1)
			}
		})
		txs := transactions(1, count, size)
		w.submit(origin, txs...)
		for _, tx := range txs {
			origin.Evict(tx)
		}
		time.Sleep(time.Second)
		if told.Load() != count {
			w.Errorf("OnAbandoned had %d calls for %d transactions", told.Load(), count)
		}
	})
}
