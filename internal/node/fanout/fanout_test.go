package fanout

import (
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"testing"
	"testing/synctest"
)

func TestEveryTransactionIsReadInOrderOrCountedAsMissed(t *testing.T) {
	for seed := range uint64(50) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var hub Hub
		q := hub.Subscribe(2000)
		var published, expected, missedInAll uint64
		take := func() error {
			txs, missed, err := q.Take(t.Context(), make([][]byte, 0, 1+rng.IntN(8)))
			expected, missedInAll = expected+missed, missedInAll+missed
			for _, tx := range txs {
				if got := binary.BigEndian.Uint64(tx); got != expected {
					t.Fatalf("seed %d: read %d, want %d", seed, got, expected)
				}
				expected++
			}
			return err
		}
		for range 200 {
			var batch [][]byte
			for ; len(batch) == 0 || rng.IntN(4) > 0; published++ {
				batch = append(batch, append(binary.BigEndian.AppendUint64(nil, published), make([]byte, rng.IntN(100))...))
			}
			if hub.Publish(batch); q.bytes > q.limit {
				t.Fatalf("seed %d: the queue holds %d bytes", seed, q.bytes)
			}
			if err := take(); err != nil {
				t.Fatal(err)
			}
		}
		hub.Close()
		for take() == nil {
			continue
		}
		if open, missed := hub.Counts(); expected != published || missed != missedInAll || missed == 0 || open != 0 {
			t.Errorf("seed %d: %d of %d accounted for; %d and %d missed; %d open", seed, expected, published, missed, missedInAll, open)
		}
	}
}

func TestWaitingReadersAreWoken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var hub Hub
		q, results := hub.Subscribe(1000), make(chan error, 5)
		ctx, cancel := context.WithCancel(t.Context())
		reader := func(ctx context.Context) {
			_, _, err := q.Take(ctx, make([][]byte, 0, 1))
			results <- err
		}
		expect := func(want ...error) {
			t.Helper()
			if synctest.Wait(); len(results) != len(want) {
				t.Fatalf("%d readers returned, want %d", len(results), len(want))
			}
			for _, want := range want {
				if got := <-results; !errors.Is(got, want) {
					t.Errorf("got %v, want %v", got, want)
				}
			}
		}
		go reader(ctx)
		for range 4 {
			go reader(t.Context())
		}
		expect()
		cancel()
		expect(context.Canceled)
		hub.Publish([][]byte{{1}, {2}})
		expect(nil, nil)
		q.Close()
		expect(ErrEnded, ErrEnded)
		if open, _ := hub.Counts(); open != 0 {
			t.Errorf("%d queues are open", open)
		}
	})
}
