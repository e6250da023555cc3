package strokkur

import (
	"context"
	"errors"
	"testing"
	"time"
)

func keepUntilEvicted(c *Config) { c.KeepUntilEvicted = true }

func pooled(txs [][]byte) (pool []Pooled) {
	for i, tx := range txs {
		pool = append(pool, Pooled{Transaction: tx, Priority: uint64(i % 7)})
	}
	return pool
}

func (w world) lookup(m member, tx []byte) Record {
	w.Helper()
	record, err := m.Lookup(w.within(time.Second), tx)
	w.must(err)
	return record
}

func TestALateNodeGetsARestoredPool(t *testing.T) {
	simulate(t, func(w world) {
		holder := w.start(1, keepUntilEvicted)
		txs := transactions(1, 3000, 1000) // Several messages.
		w.must(holder.Restore(w.within(time.Second), pooled(txs)))
		holder.Included(txs[0])
		holder.Evict(txs[1])
		time.Sleep(time.Hour)
		late := w.start(2, keepUntilEvicted, peers(at(1)))
		w.expect(late, txs[2:]...)
		w.expectNothing(late)
		w.expectNothing(holder)
		if got := holder.Status().RetainedCount; got != len(txs)-2 {
			w.Errorf("%d are retained", got)
		}
	})
}

func TestRestoreNamesTheTransactionThatItRefuses(t *testing.T) {
	simulate(t, func(w world) {
		node := w.start(1, keepUntilEvicted)
		tx := []byte("good")
		err := node.Restore(w.within(time.Second), []Pooled{{Transaction: tx}, {}})
		w.wantError(err, "transaction 1 of the pool")
		if !errors.Is(err, ErrEmpty) || w.lookup(node, tx).State != StateUnknown {
			w.Errorf("%v, and the first is %s", err, w.lookup(node, tx).State)
		}
	})
}

func TestThePaperProfileCannotKeepTransactions(t *testing.T) {
	c := PaperConfig()
	c.KeepUntilEvicted = true
	loopback(t).wantError(c.Check(), "paper", "evicted")
}

func TestAwaitWaitsForItsOwnTransactionAlone(t *testing.T) {
	simulate(t, func(w world) {
		picky := validator(func(_ context.Context, tx []byte, _ Origin) Verdict {
			if string(tx) == "unwanted" {
				return Ignore
			}
			return Accept
		})
		line := w.line(nil, picky)
		origin, wanted, unwanted := line[0], []byte("wanted"), []byte("unwanted")
		w.submit(origin, unwanted, wanted)
		w.must(origin.Await(w.within(time.Second), wanted))
		if err := origin.Await(w.within(time.Second), unwanted); !errors.Is(err, context.DeadlineExceeded) {
			w.Errorf("the unwanted one: %v", err)
		}
		if record := w.lookup(origin, wanted); !record.Confirmed || len(record.ConfirmedBy) != 1 || record.ConfirmedBy[0] != line[1].ID() || time.Since(record.Came) > time.Minute {
			w.Errorf("%+v", record)
		}
		origin.Included(unwanted)
		w.must(origin.Await(w.within(time.Second), unwanted))
		w.must(origin.Flush(w.within(time.Second)))
		if abandoned := origin.Status().Abandoned; abandoned != 0 {
			w.Errorf("%d count as given up", abandoned)
		}
	})
}

func TestCloseEndsAwaitAndLookup(t *testing.T) {
	simulate(t, func(w world) {
		node, tx := w.start(1), []byte("alone")
		w.submit(node, tx)
		time.AfterFunc(time.Second, func() { _ = node.Close() })
		if err := node.Await(w.within(time.Minute), tx); !errors.Is(err, ErrClosed) {
			w.Errorf("Await: %v", err)
		}
		if _, err := node.Lookup(w.within(time.Minute), tx); !errors.Is(err, ErrClosed) {
			w.Errorf("Lookup: %v", err)
		}
	})
}

func TestTheDiskFollowsIncludedAndSetPriority(t *testing.T) {
	dir := t.TempDir()
	simulate(t, func(w world) {
		node, mined, raised := w.start(1, dataDir(dir)), []byte("mined"), []byte("raised")
		w.submit(node, mined, raised)
		node.Included(mined)
		node.SetPriority(raised, 77)
		w.must(node.Close())
		node = w.start(1, dataDir(dir))
		if gone, kept := w.lookup(node, mined), w.lookup(node, raised); gone.State != StateUnknown || !kept.Own || kept.Priority != 77 {
			w.Errorf("after a restart:\n%+v\n%+v", gone, kept)
		}
	})
}

func TestHistogramsCountConfirmationsAndWaits(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(nil, func(c *Config) {
			c.ValidatorConcurrency = 1
			c.Validator = func(context.Context, []byte, Origin) Verdict {
				time.Sleep(time.Second)
				return Accept
			}
		})
		w.submit(line[0], transactions(1, 3, 100)...)
		w.must(line[0].Flush(w.within(time.Minute)))
		// The waits are about 0, 1 and 2 s, and the confirmations take 1, 2 and 3 s.
		for sum, h := range map[time.Duration]Histogram{3 * time.Second: line[1].Status().ValidatorWait, 6 * time.Second: line[0].Status().ConfirmationTime} {
			var count uint64
			for _, inBucket := range h.Counts {
				count += inBucket
			}
			if count != 3 || (h.Sum-sum).Abs() > time.Second {
				w.Errorf("%+v, and the sum should be near %v", h, sum)
			}
		}
	})
}
