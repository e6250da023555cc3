package strokkur

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func smallOutbox(c *Config) { c.MaxTransactionSize, c.OutboxBytes = 1000, 10*(1000+64) }

func TestEverySizeCrossesALineOfRealSockets(t *testing.T) {
	w := loopback(t)
	line := w.line(nil, nil, nil)
	txs := [][]byte{make([]byte, 500)}
	for _, size := range []int{1, 128, 229, 230, 231, 5000, 1 << 20} {
		txs = append(txs, transactions(1, 1, size)...)
	}
	w.submit(line[0], txs...)
	w.expect(line[1], txs...)
	w.expect(line[2], txs...)
}

func TestATransactionWaitsForAFirstPeer(t *testing.T) {
	for _, wait := range []time.Duration{time.Minute, time.Hour} {
		simulate(t, func(w world) {
			a, tx := w.start(1), []byte("early")
			w.submit(a, tx)
			time.Sleep(wait)
			w.expect(w.start(2, peers(at(1))), tx)
			w.must(a.Flush(w.within(time.Second)))
		})
	}
}

func TestFiftyThousandUnpacedTransactionsAllArrive(t *testing.T) {
	w := loopback(t)
	line, txs, ctx := w.line(nil, nil), transactions(1, 50_000, 300), w.within(patience)
	for _, tx := range txs {
		w.must(line[0].Submit(ctx, tx))
	}
	w.expect(line[1], txs...)
	w.must(line[0].Flush(w.within(patience)))
	if a, b := line[0].Status(), line[1].Status(); a.OutboxBytes != 0 || b.Delivered != 50_000 || a.PeerRestarts+b.PeerRestarts > 0 {
		t.Errorf("the origin has %+v, and its peer %+v", a, b)
	}
}

func TestATransactionRefusedByAFullNodeIsAcceptedLater(t *testing.T) {
	simulate(t, func(w world) {
		a, txs := w.start(1, smallOutbox), transactions(1, 200, 1000)
		accepted, err := a.SubmitBatch(w.within(time.Second), txs)
		if accepted != 10 || !errors.Is(err, ErrFull) || !errors.Is(err, context.DeadlineExceeded) {
			w.Fatalf("%d were accepted: %v", accepted, err)
		}
		b := w.start(2, smallOutbox, peers(at(1)))
		w.expect(b, txs[:10]...)
		w.expectNothing(b)
		w.submit(a, txs[10:]...)
		w.expect(b, txs[10:]...)
	})
}

func TestSubmitRefusesWithTheCause(t *testing.T) {
	simulate(t, func(w world) {
		a := w.start(1, smallOutbox)
		for want, tx := range map[error][]byte{ErrEmpty: nil, ErrTooLarge: make([]byte, 1001)} {
			if n, err := a.SubmitBatch(w.within(patience), [][]byte{{1}, tx, {2}}); n != 1 || !errors.Is(err, want) {
				w.Errorf("got %d and %v, want 1 and %v", n, err, want)
			}
		}
		if err := a.Submit(w.within(0), []byte{3}); !errors.Is(err, context.DeadlineExceeded) || errors.Is(err, ErrFull) {
			w.Errorf("with a context that has ended: %v", err)
		}
		if err := a.Flush(w.within(time.Minute)); !errors.Is(err, context.DeadlineExceeded) {
			w.Errorf("Flush with no peer: %v", err)
		}
		waiting := make(chan error, 2)
		go func() { waiting <- a.Flush(context.Background()) }()
		go func() {
			_, err := a.SubmitBatch(context.Background(), transactions(1, 20, 1000))
			waiting <- err
		}()
		synctest.Wait()
		w.must(a.Close())
		for _, err := range []error{<-waiting, <-waiting, a.Submit(context.Background(), []byte{4})} {
			if !errors.Is(err, ErrClosed) {
				w.Errorf("at the close: %v", err)
			}
		}
	})
}

func TestCallersOwnTheirBytes(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(nil, nil)
		buffer := []byte("original")
		w.must(line[0].Submit(w.within(patience), buffer))
		clear(buffer)
		got, err := line[1].sub.Next(w.within(patience))
		if err != nil || !bytes.Equal(got, []byte("original")) {
			w.Fatalf("got %q, %v", got, err)
		}
		clear(got)
		w.expect(w.start(3, peers(at(2))), []byte("original"))
	})
}

func TestAKnownTransactionIsNoErrorAndArrivesOnce(t *testing.T) {
	simulate(t, func(w world) {
		line, tx := w.line(nil, nil), []byte("again")
		w.submit(line[0], tx, tx)
		w.expect(line[1], tx)
		for _, m := range slices.Backward(line) {
			w.submit(m, tx)
			w.must(m.Flush(w.within(patience)))
		}
		w.expectNothing(line[0])
		w.expectNothing(line[1])
	})
}

func TestThePaperProfileCarriesASteadyLoad(t *testing.T) {
	simulate(t, func(w world) {
		paper := func(c *Config) {
			conn := c.PacketConn
			*c = PaperConfig()
			c.PacketConn, c.InitialRate = conn, 600
		}
		line := w.line(paper, paper)
		for _, tx := range transactions(1, 2000, 128) {
			w.submit(line[0], tx)
			time.Sleep(4 * time.Millisecond)
		}
		time.Sleep(time.Second)
		if s := line[1].Status(); s.Delivered < 1900 || s.FragmentsRepaired+s.FragmentsFetched > 0 || s.Profile != "paper" {
			w.Errorf("the peer has %+v", s)
		}
	})
}
