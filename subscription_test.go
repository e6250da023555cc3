package strokkur

import (
	"errors"
	"testing"
	"time"
)

func TestAStalledSubscriberHoldsNobodyUpAndIsTold(t *testing.T) {
	simulate(t, func(w world) {
		small := func(c *Config) { c.MaxTransactionSize, c.SubscriberBytes = 1000, 100*(200+64) }
		line := w.line(small, small, small)
		stalled := line[1].Subscribe()
		for round := range uint64(10) {
			txs := transactions(round, 50, 200)
			w.submit(line[0], txs...)
			w.expect(line[1], txs...)
			w.expect(line[2], txs...)
		}

		_, err := stalled.Next(w.within(patience))
		if behind, ok := errors.AsType[*FellBehindError](err); !ok || behind.Missed != 400 || line[1].Status().Missed != 400 {
			w.Fatalf("got %v, want word of 400 missed", err)
		}
		if rest, err := stalled.NextBatch(w.within(patience)); len(rest) != 100 {
			w.Errorf("then got %d transactions, %v", len(rest), err)
		}
	})
}

func TestWhereASubscriptionBeginsAndEnds(t *testing.T) {
	simulate(t, func(w world) {
		a := w.start(1)
		w.submit(a, []byte("before"))
		b, err := New(w.config(2, peers(at(1))))
		w.must(err)
		defer b.Close()
		time.Sleep(10 * time.Second)
		first, second, closed := member{sub: b.Subscribe()}, member{sub: b.Subscribe()}, b.Subscribe()
		w.submit(a, []byte("after"))
		time.Sleep(10 * time.Second)
		closed.Close()
		if got := b.Status().Subscribers; got != 2 {
			w.Errorf("there are %d subscribers, want 2", got)
		}
		w.must(b.Close())

		w.expect(first, []byte("before"), []byte("after"))
		w.expect(second, []byte("after"))
		for _, sub := range []*Subscription{first.sub, second.sub, closed, b.Subscribe()} {
			if tx, err := sub.Next(w.within(patience)); !errors.Is(err, ErrClosed) {
				w.Errorf("got %q, %v", tx, err)
			}
		}
	})
}
