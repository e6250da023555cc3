package strokkur

import (
	"errors"
	"runtime"
	"slices"
	"testing"
	"time"
	"weak"

	"github.com/strokkur/strokkur/messages"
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

func TestDeliveriesNameTheirPeerAndTime(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(nil, nil, nil)
		sent := time.Now()
		w.submit(line[0], []byte("one"))
		got, err := line[2].sub.NextDeliveries(w.within(patience))
		w.must(err)
		if d := got[0]; string(d.Transaction) != "one" || d.Peer != line[1].ID() || !d.Time.After(sent) || d.Time.After(time.Now()) {
			w.Errorf("got %+v", d)
		}
	})
}

func TestACursorResumesOrReportsTheGap(t *testing.T) {
	simulate(t, func(w world) {
		small := func(c *Config) { c.MaxTransactionSize, c.SubscriberBytes = 1000, 100*(200+64) }
		line := w.line(small, small)
		a, b := line[0], line[1]
		send := func(seed uint64, count int) [][]byte {
			txs := transactions(seed, count, 200)
			w.submit(a, txs...)
			w.expect(b, txs...)
			return txs
		}
		first := send(1, 60)
		w.expect(member{sub: b.SubscribeFrom(Cursor{})}, first...)
		got, err := b.SubscribeFrom(Cursor{}).NextDeliveries(w.within(patience))
		w.must(err)
		cursor, err := ParseCursor(got[59].Cursor.String())
		if err != nil || cursor != b.sub.Cursor() {
			w.Fatalf("the last delivery's cursor is %v, and its reader's %v: %v", cursor, b.sub.Cursor(), err)
		}
		second := send(2, 60)
		w.expect(member{sub: b.SubscribeFrom(cursor)}, second...)

		third := send(3, 40)
		late := member{sub: b.SubscribeFrom(got[9].Cursor)}
		w.wantGap(late.sub, FellBehindError{Missed: 50})
		w.expect(late, slices.Concat(second, third)...)
		w.expect(member{sub: b.SubscribeFrom(Cursor{})}, slices.Concat(second, third)...)
		w.wantGap(b.SubscribeFrom(Cursor{cursor.run, 161}), FellBehindError{Restarted: true})
	})
}

func TestWhatARestartedNodeCaughtUpOnCanBeReadLater(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(nil, nil)
		cursor, txs := line[1].sub.Cursor(), transactions(1, 200, 100)
		w.must(line[1].Close())
		w.submit(line[0], txs...)
		back := w.start(2, peers(at(1)))
		time.Sleep(10 * time.Second)
		resumed := member{sub: back.SubscribeFrom(cursor)}
		if resumed.sub.Cursor() != cursor {
			w.Error("the cursor has passed a gap that was not reported")
		}
		w.wantGap(resumed.sub, FellBehindError{Restarted: true})
		w.expect(resumed, txs...)
	})
}

func TestOnlyWhatANodeWroteIsACursor(t *testing.T) {
	for _, text := range []string{"", "7", "1-1", "0000000000000000-1", "00000000000000ab-", "00000000000000ab-+1", "00000000000000ab-1-1"} {
		if c, err := ParseCursor(text); err == nil {
			t.Errorf("%q was read as %v", text, c)
		}
	}
	for _, want := range []Cursor{{}, {1, 0}, {1 << 63, 1<<64 - 1}} {
		var got Cursor
		if text, _ := want.MarshalText(); got.UnmarshalText(text) != nil || got != want {
			t.Errorf("%v came back as %v", want, got)
		}
	}
}

func (w world) wantGap(s *Subscription, want FellBehindError) {
	w.Helper()
	_, err := s.Next(w.within(patience))
	if gap, ok := errors.AsType[*FellBehindError](err); !ok || *gap != want {
		w.Fatalf("got %v, want a gap of %+v", err, want)
	}
}

func TestARetainedDeliveryKeepsNoPageOfTheLogInMemory(t *testing.T) {
	simulate(t, func(w world) {
		node := w.line(nil)[0]
		page := make([]byte, 64<<10)
		copy(page, "onetwo")
		pageMemory := weak.Make(&page[0])
		peer := make([]byte, len(ID{}))
		node.hooks(Config{}).Deliver(&messages.Delivery{Transactions: [][]byte{page[:3], page[3:6]}, Peers: [][]byte{peer, peer}})
		runtime.GC()
		if pageMemory.Value() != nil {
			t.Error("the page is still in memory")
		}
		w.expect(node, []byte("one"), []byte("two"))
	})
}
